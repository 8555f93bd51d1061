"""Pairs a biasing with an optimizer on a model: resolves `auto`, and refuses what is unsound."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from isbench.biasing import BIASINGS
from isbench.biasing.base import Biasing, Family
from isbench.biasing.fitted import Fitted
from isbench.biasing.found import Found
from isbench.errors import Refusal
from isbench.model.model import Model
from isbench.optimizers import OPTIMIZERS
from isbench.optimizers.base import Optimizer
from isbench.optimizers.cross_entropy import CrossEntropy
from isbench.optimizers.direction import lacks_direction
from isbench.search import derivatives


@dataclass(frozen=True, eq=False)
class Method:
    biasing: Biasing
    optimizer: Optimizer
    family: Family

    @property
    def stated(self) -> Found | None:
        return self.biasing.found or self.family.given()

    @property
    def seeks_direction(self) -> bool:
        return lacks_direction(self.family, self.stated or Found.of())

    @property
    def self_checking(self) -> bool:
        """Whether its own search rules out a way to fail that is never drawn."""
        return self.optimizer.kind in self.family.thorough_with

    @property
    def plain(self) -> bool:
        return self.biasing.kind == "none" and self.biasing.conditional == "none"


def pair(model: Model, biasing: Biasing, optimizer: Optimizer) -> Method:
    """Costs no decisions, so a whole experiment can be checked before any of it runs."""
    if biasing.found and biasing.kind in ("fitted", "cooling") and biasing.found.needs_search:
        stored = None if biasing.found.outdated else biasing.found
        biasing = Fitted(conditional=biasing.conditional, inner=biasing.inner, found=stored)
        optimizer = CrossEntropy()
    if biasing.kind == "auto":
        return _automatic(model, biasing, optimizer)
    try:
        family = biasing.family(model)
    except Refusal as refusal:
        if refusal.key != "biasing.kind":
            raise
        others = [
            "auto",
            *(other.kind for other, _ in fitting_biasings(model, biasing.conditional)),
        ]
        raise Refusal(refusal.key, f"{refusal.reason}. These work: {', '.join(others)}") from None
    return _with_optimizer(biasing, optimizer, family)


def counting(model: Model) -> Method:
    return pair(model, BIASINGS["none"](kind="none"), OPTIMIZERS["none"](kind="none"))


def fitting_biasings(model: Model, conditional: str) -> Iterator[tuple[Biasing, Family]]:
    for kind in list(BIASINGS)[1:]:
        biasing = BIASINGS[kind].model_validate({"conditional": conditional})
        with suppress(Refusal):
            yield biasing, biasing.family(model)


def fitting_optimizers(family: Family) -> list[Optimizer]:
    optimizers = [kind.model_validate({}) for kind in list(OPTIMIZERS.values())[2:]]
    return [optimizer for optimizer in optimizers if optimizer.objection(family) is None]


def _with_optimizer(biasing: Biasing, optimizer: Optimizer, family: Family) -> Method:
    stated = biasing.found or family.given()
    if optimizer.kind == "auto":
        optimizer = OPTIMIZERS["none" if stated else family.optimizer].model_validate({})
    objection = optimizer.objection(family)
    if optimizer.kind == "none" and stated is None:
        objection = f"needs the parameters of {biasing.kind} in [biasing]"
    if objection:
        others = ", ".join(["auto", *(other.kind for other in fitting_optimizers(family))])
        raise Refusal(
            "optimizer.kind",
            f"{optimizer.kind} {objection}. With {biasing.kind}, these work: {others}",
        )
    return Method(biasing, optimizer, family)


def _automatic(model: Model, biasing: Biasing, optimizer: Optimizer) -> Method:
    if biasing.found is not None:
        raise Refusal("biasing.found", "belongs to one kind of biasing; name it, or remove found")
    refusals = []
    for kind, conditional in _preferences(model, biasing.conditional):
        keys = {"conditional": conditional, "inner": biasing.inner}
        candidate = BIASINGS[kind].model_validate(keys)
        try:
            return _with_optimizer(candidate, optimizer, candidate.family(model))
        except Refusal as refusal:
            refusals.append(refusal)
    raise next((refusal for refusal in refusals if refusal.key != "biasing.kind"), refusals[0])


def _preferences(model: Model, asked: str | None) -> Iterator[tuple[str, str]]:
    """Biasings and conditional stages, best first, by what the model offers."""
    stage = asked or ("exact" if "exact" in model.conditionals else "none")
    staged = model.conditionals[stage](1) if stage in model.conditionals else model
    outer = staged.blocks
    # A conditional stage leaves a smooth score, which a gradient follows well.
    smooth = stage != "none" and outer and not any(one.distribution.discrete for one in outer)
    if model.tailored is not None:
        yield "tailored", asked or "none"
    if outer or not asked:
        yield "tilting", stage if outer else "none"
    if not outer:
        yield "none", stage
    elif smooth:
        if stage == "exact" and staged.strata.size == 1 and staged.size <= derivatives.MOST_INPUTS:
            yield "fitted", stage
        yield from [("tilting", "none")] * (not asked)
        yield "translation-scaling", stage
        yield "scaling", stage
    yield "fitted", stage
    # The rest serve an optimizer that the experiment names.
    for kind in ("translation", "quasi-translation", "scaling", "cooling", "none"):
        yield kind, stage if outer else asked or "none"


def warm_starts(build: Callable[[], Model], biasing: Biasing, optimizer: Optimizer) -> bool:
    """Whether a point's search starts from its neighbour's, and so must wait for it.

    A search that `auto` chose never does: a neighbour may fail in another way.
    """
    if optimizer.kind == "auto" and biasing.kind != "auto":
        optimizer = pair(build(), biasing, optimizer).optimizer
    return getattr(optimizer, "warm_start", False)
