"""The families that the black-box route fits and races."""

from typing import Annotated

from pydantic import Field

from isbench.biasing.fitted.by_pattern import ByPattern
from isbench.biasing.fitted.centred import Centred
from isbench.biasing.fitted.ellipsoid import Ellipsoid
from isbench.biasing.fitted.envelopes import Envelopes
from isbench.biasing.fitted.faces import Faces
from isbench.biasing.fitted.fades import Fades
from isbench.biasing.fitted.gaussian.gaussians import GaussianMixture
from isbench.biasing.fitted.peaks import Peaks
from isbench.biasing.fitted.polar import Polar
from isbench.biasing.fitted.product import Product
from isbench.biasing.fitted.quadric import Quadric
from isbench.biasing.fitted.shell import Shell
from isbench.biasing.fitted.shifts import Shifts
from isbench.biasing.fitted.tilts import Tilts

Parts = (
    GaussianMixture
    | Ellipsoid
    | Product
    | Polar
    | Shell
    | Faces
    | Quadric
    | Envelopes
    | Peaks
    | Tilts
    | Shifts
    | Centred
    | ByPattern
    | Fades
)
AnyPart = Annotated[Parts, Field(discriminator="kind")]
