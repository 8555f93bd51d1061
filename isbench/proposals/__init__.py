"""Five families of proposals in normal space, behind `fit`, `law` and `rescaled`.

A law gives `sample` and `log_ratio`. A new family is one file with a `Part` in it, named here.
"""

from typing import Annotated

from pydantic import Field

from isbench.proposals.conditional import Conditional
from isbench.proposals.cut import Cut
from isbench.proposals.events import Events
from isbench.proposals.faces import Faces, Tilts
from isbench.proposals.gaussian import Gaussian
from isbench.proposals.product import Product
from isbench.proposals.shifts import Shifts

Parts = Gaussian | Product | Events | Faces | Tilts | Shifts | Cut | Conditional
AnyPart = Annotated[Parts, Field(discriminator="kind")]
