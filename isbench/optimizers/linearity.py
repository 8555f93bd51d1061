"""Finds out whether a black box's margin is linear in its inputs, so that it can be tilted.

In Gaussian noise the faces of the black-box route do better. In other noise, or with data
symbols, a linear margin is curved in normal space, and tilting spares the whole exploration.
"""

import numpy as np

from isbench.arrays import Floats
from isbench.biasing.found import Found
from isbench.biasing.tilting.tilting import Tilting, TiltingFamily
from isbench.errors import Refusal
from isbench.model.model import Model
from isbench.model.space import Points
from isbench.noise.gaussian import Gaussian
from isbench.optimizers.base import Analytic
from isbench.optimizers.method import Method
from isbench.search import probes
from isbench.search.context import Search
from isbench.search.power import Power
from isbench.search.ways import Cover, Way

_MOST_INPUTS = 900
_SPARE_PROBES, _PROBES = 60, 2_000
_TOLERANCE = 1e-9
_CANDIDATES = 8  # draws that are screened for each call


def tilting_if_linear(model: Model, search: Search) -> Method | None:
    """The fit must give every probe's margin, out to noise in which errors are common."""
    if model.size > _MOST_INPUTS or all(isinstance(b.distribution, Gaussian) for b in model.blocks):
        return None
    space = search.space(model)

    def seen(points: Points) -> tuple[Floats, Floats]:
        inputs = space.inputs(points.normals)
        return np.column_stack([np.ones(len(points)), *inputs]), points.margins

    def fits(inputs: Floats, margins: Floats) -> bool:
        sizes = np.abs(inputs) @ np.abs(margin)
        return bool((np.abs(inputs @ margin - margins) <= _TOLERANCE * sizes).all())

    inputs, margins = seen(space.probe(2 * model.size + _SPARE_PROBES))
    if not np.isfinite(margins).all():
        return None
    widths = np.maximum(np.abs(inputs).mean(axis=0), 1e-300)
    margin = np.linalg.lstsq(inputs / widths, margins)[0] / widths
    if not fits(inputs, margins):
        return None
    biasing = Tilting(found=Found.of(margin=margin, candidates=_CANDIDATES))
    try:
        family = biasing.family(model)
    except Refusal:
        return None
    assert isinstance(family, TiltingFamily)
    assert family.saddle_points is not None
    log_bound, mean_margin = family.moments(family.saddle_points)
    if mean_margin[0] > 0:
        return None
    cover, power = (
        Cover((Way(np.ones(model.size, dtype=bool), float(log_bound[0])),)),
        Power(space),
    )
    if not fits(*seen(points := space.at(probes.mixed(space, cover, _PROBES)))):
        return None
    power.see(points.normals, cover)
    found = Found.of(margin=margin, candidates=_CANDIDATES, audit=power.statement(cover))
    return Method(Tilting(found=found), Analytic(), family)
