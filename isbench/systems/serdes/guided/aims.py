"""For each goal of a trial: the symbols that its tries draw, and its tilt beside the others'."""

from typing import NamedTuple

import numpy as np

from isbench.arrays import Floats, Ints
from isbench.systems.serdes.guided.statistics import Goal, Statistics, joint_tilts
from isbench.systems.serdes.guided.symbols import Symbols

_STRONG, _MOST_STRONG = 0.15, 6  # share of a goal's largest weight on a sample; and such samples


class Aim(NamedTuple):
    goal: Goal
    decisions: range  # that its tries work out
    strong: Ints  # the samples that it weighs most, from the first of the goal
    coefficients: Floats  # on all symbols
    block: Ints
    tilt: float = 0.0
    push: float = 0.0  # of the other goals' tilts, through the noise
    variance: float = 0.0  # of what is drawn after its tries


def aims_of(
    goals: list[Goal], statistics: Statistics, symbols: Symbols, swings: Floats
) -> list[Aim]:
    """Sets their blocks aside."""
    aims = [_aim(goal, statistics, symbols, swings) for goal in goals]
    rows, noise = np.array([aim.coefficients for aim in aims]), statistics.on_noise(goals)
    shared, gaps = noise @ noise.T, np.array([goal.gap for goal in goals])
    weights = np.array([(statistics.on_samples(goal) ** 2).sum() for goal in goals])
    power = statistics.power
    covariance = rows @ rows.T * power + shared + np.diag(statistics.roughness * weights)
    # Bounded symbols need more tilt than Gaussian ones would.
    scales = np.sqrt(np.array([aim.tilt for aim in aims]) * np.diag(covariance) / gaps + 1e-9)
    tilts = joint_tilts(covariance / np.outer(scales, scales), gaps)
    pushes = shared @ tilts - np.diag(shared) * tilts
    parts = np.array([(rows[:, aim.block] ** 2).sum(axis=1) for aim in aims]).T
    left = (
        np.diag(shared) + np.triu(parts, 1).sum(axis=1) * power + statistics.rounding[1] * weights
    )
    return [
        aim._replace(tilt=tilt, push=push, variance=variance)
        for aim, tilt, push, variance in zip(aims, tilts, pushes, left, strict=True)
    ]


def _aim(goal: Goal, statistics: Statistics, symbols: Symbols, swings: Floats) -> Aim:
    """With the tilt that it would need alone."""
    sequence, weights = statistics.sequence, np.abs(statistics.on_samples(goal))
    strong = np.argsort(-weights, kind="stable")[:_MOST_STRONG]
    strong = strong[weights[strong] >= _STRONG * weights.max()]
    late = swings[goal.start + strong[0]]
    coefficients, variance = statistics.on_symbols(goal, late), statistics.variance(goal)
    near = statistics.near(coefficients, variance)
    places = np.flatnonzero(near)
    tilt = statistics.saddle(coefficients, places, symbols.likes(places), variance, goal.gap)[0]
    beyond = statistics.beyond
    decisions = range(max(goal.start - beyond, 0), min(goal.stop + beyond, sequence.window.length))
    near[sequence.own + decisions.start : sequence.own + decisions.stop] = True
    for sample in goal.start + strong if statistics.roughness else ():
        near[sample + statistics.main_taps] = True
    block = np.flatnonzero(near & symbols.open)
    symbols.open[block] = False
    return Aim(goal, decisions, strong, coefficients, block, tilt)
