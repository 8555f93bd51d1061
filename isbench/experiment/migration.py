"""Stored experiments from before the present defaults, which must keep the link they described.

What isbench writes states its `revision`. What it wrote without one is known by its form.
"""

from contextlib import suppress
from functools import reduce
from typing import Any

from isbench.errors import ExperimentError
from isbench.experiment.document import Document
from isbench.experiment.files import Files, map_files
from isbench.experiment.keys import flattened, with_value
from isbench.files.touchstone.network import Network
from isbench.spec import canonical

_SPELLED_OUT = {"confidence", "max_decisions", "sections", "runs"}  # of `[target]`, unless swept


def migrated(document: Document, files: Files) -> Document:
    """A resolved experiment of revision 1, with the defaults of that time written in."""
    if not _is_resolved(document) or "revision" in document:
        return document
    grids = [dict(grid) for grid in document["sweep"]]
    with suppress(ExperimentError):  # its mistakes are reported when it is read
        points = (
            reduce(lambda whole, key: with_value(whole, key, grid[key][0]), grid, document)
            for grid in grids
        )
        implied = [_implied(point.get("system"), files) for point in points]
        for key in dict.fromkeys(key for one in implied for key in one):
            swept = any(key.startswith(f"{axis}.") for grid in grids for axis in grid)
            if not swept and all(one.get(key) == implied[0].get(key) for one in implied):
                document = with_value(document, key, implied[0][key])
                continue
            for grid, one in zip(grids, implied, strict=True):
                grid.update({key: [one[key]]} if key in one else {})
    return {**document, "sweep": grids}


def _is_resolved(document: Document) -> bool:
    target, grids = document.get("target"), document.get("sweep")
    if not (isinstance(target, dict) and isinstance(grids, list)):
        return False
    single = all(
        isinstance(grid, dict) and all(isinstance(a, list) and len(a) == 1 for a in grid.values())
        for grid in grids
    )
    tables = {"schema", "seed", "biasing", "optimizer"} <= document.keys()
    return single and tables and len(_SPELLED_OUT - target.keys()) <= 2


def _implied(system: Any, files: Files) -> Document:
    """By dotted key, what a point's `[system]` meant without saying it."""
    if not isinstance(system, dict) or canonical(system.get("kind")) != "pam":
        return {}
    implied: Document = {"system.feedback": "correct"}
    if isinstance(system.get("rx_ffe"), dict) and "file" not in system["rx_ffe"]:
        implied["system.rx_ffe.criterion"] = "least-squares"
    given = flattened(map_files(system, "system", files.load), "system")
    networks = {key: value for key, value in given.items() if isinstance(value, Network)}
    if "system.channel" in networks:
        implied["system.samples_per_symbol"] = 32
    if not all(network.has_usual_references for network in networks.values()):
        for key, network in networks.items():  # each file was its own loads
            if network.stated == f"{network.ohms:g}":
                implied[key.replace(".channel", ".impedance")] = network.ohms
    return {key: value for key, value in implied.items() if key not in given}


def is_outdated(experiment: Document, read: list[Document]) -> bool:
    """Whether a saved run is of revision 1, and of a link whose numbers have changed since."""
    text = repr([experiment.get("system"), experiment.get("sweep")]).lower()
    changed = any(word in text for word in ("rx_ffe", "'ldpc'", "'convolutional'"))
    return "revision" not in experiment and (changed or any("ports" in one for one in read))
