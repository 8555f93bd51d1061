"""Families of proposals. A proposal draws inputs, and gives their log likelihood ratios."""

from isbench.biasing.base import Biasing
from isbench.biasing.cooling import Cooling
from isbench.biasing.epsilon_mixture import EpsilonMixture
from isbench.biasing.fitted import Fitted, Mixture
from isbench.biasing.maps.fill import Fill
from isbench.biasing.maps.input_level import InputLevel
from isbench.biasing.maps.quasi_translation import QuasiTranslation
from isbench.biasing.maps.scaling import Scaling
from isbench.biasing.maps.split import Split
from isbench.biasing.maps.translation import Translation
from isbench.biasing.maps.translation_scaling import TranslationScaling
from isbench.biasing.none import AutoBiasing, NoBiasing
from isbench.biasing.tailored import Tailored
from isbench.biasing.tilting.tilting import Tilting

BIASINGS: dict[str, type[Biasing]] = {
    "auto": AutoBiasing,
    "none": NoBiasing,
    "tilting": Tilting,
    "translation": Translation,
    "quasi-translation": QuasiTranslation,
    "scaling": Scaling,
    "translation-scaling": TranslationScaling,
    "split": Split,
    "fill": Fill,
    "input-level": InputLevel,
    "mixture": Mixture,
    "epsilon-mixture": EpsilonMixture,
    "fitted": Fitted,
    "tailored": Tailored,
    "cooling": Cooling,
}
