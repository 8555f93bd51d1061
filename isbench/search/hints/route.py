"""The route for a model that suggests narrow ways to fail, as a code does.

Shifts onto those `sets` answer for what they draw well. Loud noise sets them off too, so no probe
can see the broad ways behind them, and cooling always runs beside the shifts. Where it is blind,
their list needs `growth`. Where a decoder's margin is graded, cooling goes down its `levels`. A
user's decoder is also probed for `faults`.
"""

from isbench.model.model import Model
from isbench.model.space import Space
from isbench.search.context import Search, Searched
from isbench.search.effort import Effort
from isbench.search.hints import fades, growth
from isbench.search.hints.sets import SetSearch
from isbench.search.hints.trials import Trial

_COST = 400_000  # decisions, about, before the precision asks for any
_USUAL, _ON_TRAPPING_SETS = 1_000, 15_000  # relative variances of a decision, with the cooling
_NO_SETS = (
    "Cooling found the whole rate. No small sets of bits were tried, so a floor that is unlike the "
    "commoner failures may be missed."
)
_FADES = (
    "The fades are drawn deeper, and no small sets of bits were tried. Cooling answers for the "
    "failures that this hardly draws."
)


def cost(model: Model, precision: float) -> float:
    """The usual decisions of this route, search included."""
    return _COST + (_ON_TRAPPING_SETS if growth.applies(model) else _USUAL) / precision**2


def by_hints(space: Space, search: Search, effort: Effort) -> Searched | None:
    narrow = space.model.narrow
    assert narrow is not None
    trial = Trial.first(space, effort)
    if not len(failures := trial.failures):
        return None
    search.stage, search.log_rate = "sets" if narrow.suggest else "fit", failures.log_mass
    search.count_if_under(trial.log_chance, cost(space.model, search.precision))
    if narrow.suggest is not None:
        return SetSearch(trial, search, effort).run()
    if reach := fades.fitted(space, failures.points, effort):
        both = trial.beside(reach, fades.MISSED)
        return Searched(both.but(audit=_FADES), {"route": "cooling"})
    return trial.or_by_a_rough_margin().alone(search, _NO_SETS)
