"""Families of proposals. A proposal draws inputs, and gives their log likelihood ratios."""

from isbench.biasing.base import Biasing
from isbench.biasing.epsilon_mixture import EpsilonMixture
from isbench.biasing.fill import Fill
from isbench.biasing.input_level import InputLevel
from isbench.biasing.mixture import Mixture
from isbench.biasing.none import AutoBiasing, NoBiasing
from isbench.biasing.quasi_translation import QuasiTranslation
from isbench.biasing.scaling import Scaling
from isbench.biasing.split import Split
from isbench.biasing.tilting import Tilting
from isbench.biasing.translation import Translation
from isbench.biasing.translation_scaling import TranslationScaling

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
}
