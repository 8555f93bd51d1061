"""The links. Each is a table of keys that builds a model."""

from isbench.systems.base import System
from isbench.systems.cdma.cdma import Cdma
from isbench.systems.coded.block import BlockCode
from isbench.systems.coded.convolutional import Convolutional
from isbench.systems.coded.ldpc import Ldpc
from isbench.systems.coded.polar import Polar
from isbench.systems.detection import Detection
from isbench.systems.diversity import Diversity
from isbench.systems.filter import Filter
from isbench.systems.python.system import PythonSystem
from isbench.systems.rls import Rls
from isbench.systems.serdes.pam import Pam

SYSTEMS: dict[str, type[System]] = {
    "rls": Rls,
    "diversity": Diversity,
    "filter": Filter,
    "pam": Pam,
    "detection": Detection,
    "cdma": Cdma,
    "ldpc": Ldpc,
    "convolutional": Convolutional,
    "polar": Polar,
    "block": BlockCode,
    "python": PythonSystem,
}
