"""isbench beside OpenTURNS and plain counting: calls and seconds to a true 1 %, search included.

Each tool runs on several seeds, and its true error is the root mean square against the exact
rate. The part of its cost that buys precision is then scaled to an error of 1 %.
"""

import argparse
import importlib.util
import sys
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import openturns as ot

import isbench

CONFIGS = Path(__file__).parents[1] / "configs"
WANTED = 0.01

_spec = importlib.util.spec_from_file_location("models", CONFIGS / "models.py")
models = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(models)


@dataclass(frozen=True)
class Problem:
    config: str
    overrides: dict
    rate: float
    margin: object  # of one array with all the inputs
    marginals: list
    peer: object
    speed_wanted: float


@dataclass(frozen=True)
class Run:
    estimate: float
    fixed: tuple  # the calls and seconds that do not buy precision
    scaling: tuple  # and those that do


class Counted:
    def __init__(self, problem):
        self.problem, self.calls = problem, 0

    def __call__(self, sample):
        inputs = np.asarray(sample)
        self.calls += len(inputs)
        return self.problem.margin(inputs)[:, None]

    def event(self):
        law = ot.JointDistribution(self.problem.marginals)
        if all(one.getClassName() == "Normal" for one in self.problem.marginals):
            # Its own class for independent normals is several times faster.
            law = ot.Normal(law.getMean(), law.getStandardDeviation())
        function = ot.PythonFunction(law.getDimension(), 1, func_sample=self)
        output = ot.CompositeRandomVector(function, ot.RandomVector(law))
        return ot.ThresholdEvent(output, ot.Less(), 0.0), law


def form(problem):
    counted, started = Counted(problem), time.perf_counter()
    event, law = counted.event()
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(law.getMean())
    search = ot.FORM(solver, event)
    search.run()
    fixed = counted.calls, time.perf_counter() - started
    sampling = ot.PostAnalyticalImportanceSampling(search.getResult())
    sampling.setBlockSize(2_000)
    sampling.setMaximumOuterSampling(1_000)
    sampling.setMaximumCoefficientOfVariation(WANTED)
    sampling.run()
    scaling = counted.calls - fixed[0], time.perf_counter() - started - fixed[1]
    return Run(sampling.getResult().getProbabilityEstimate(), fixed, scaling)


def cross_entropy(step, quantile, problem):
    """Its steps all have one size, so its whole cost scales."""
    counted, started = Counted(problem), time.perf_counter()
    sampling = ot.StandardSpaceCrossEntropyImportanceSampling(counted.event()[0], quantile)
    sampling.setBlockSize(1_000)
    sampling.setMaximumOuterSampling(step // 1_000)
    sampling.run()
    scaling = counted.calls, time.perf_counter() - started
    return Run(sampling.getResult().getProbabilityEstimate(), (0, 0), scaling)


def ours(problem, seed):
    started = time.perf_counter()
    (point,) = isbench.run(CONFIGS / problem.config, problem.overrides | {"seed": seed}).points
    before = time.perf_counter() - started - point.seconds.estimate  # loading the file too
    return Run(
        point.estimate,
        (point.decisions.search, before),
        (point.decisions.estimate, point.seconds.estimate),
    )


def theirs(problem, seed):
    ot.RandomGenerator.SetSeed(seed)
    return problem.peer(problem)


def counting(problem):
    """Extrapolated from the time of a million decisions."""
    rng, started = np.random.default_rng(0), time.perf_counter()
    laplace = problem.marginals[0].getClassName() == "Laplace"
    for _ in range(100):
        shape = (10_000, len(problem.marginals))
        problem.margin(rng.laplace(size=shape) if laplace else rng.standard_normal(shape))
    calls = 1 / problem.rate / WANTED**2
    return calls, calls * (time.perf_counter() - started) / 1e6


def cost(runs, rate):
    """The true error, and the calls and seconds to 1 %."""
    error = np.sqrt(np.mean([(run.estimate / rate - 1) ** 2 for run in runs]))
    fixed, scaling = (
        np.mean([getattr(run, part) for run in runs], 0) for part in ("fixed", "scaling")
    )
    return error, *(fixed + scaling * (error / WANTED) ** 2)


PROBLEMS = [
    Problem(
        "python-linear.toml",
        {"system.parameters.threshold": 6},
        9.8659e-10,
        partial(models.lowpass, threshold=6),
        [ot.Normal()] * 24,
        form,
        3,
    ),
    Problem(
        "python-laplace.toml",
        {},
        1.1913e-9,
        partial(models.lowpass, threshold=12),
        [ot.Laplace(0, 1)] * 24,
        partial(cross_entropy, 50_000, 0.05),
        10,
    ),
    Problem(
        "python-fading.toml",
        {},
        2.8388e-12,
        lambda x: models.envelope_sum(x[:, :8], x[:, 8:]),
        [ot.Normal(0, 0.5**0.5)] * 8 + [ot.Normal(0, 0.0158114)] * 16,
        partial(cross_entropy, 50_000, 0.06),
        10,
    ),
    Problem(
        "python-hamming.toml",
        {},
        2.1645e-9,
        models.hamming_margin,
        [ot.Normal(0, 0.28)] * 7,
        partial(cross_entropy, 200_000, 0.02),
        10,
    ),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12, help="five times as many for quick runs")
    seeds, missed = parser.parse_args().seeds, 0
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    print("| experiment | tool | seeds | true error | calls for 1 % | seconds for 1 % | ÷ ours |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for problem in PROBLEMS:
        ours(problem, 0)  # neither tool pays for its imports
        costs = {}
        for name, tool in (("isbench", ours), (f"OpenTURNS {ot.__version__}", theirs)):
            count = seeds * (5 if tool is ours or problem.peer is form else 1)
            error, *costs[tool] = cost([tool(problem, seed) for seed in range(count)], problem.rate)
            calls, seconds = costs[tool]
            print(
                f"| {Path(problem.config).stem} | {name} | {count} | {100 * error:.2f} % "
                f"| {calls:.2g} | {seconds:.2g} | {seconds / costs[ours][1]:.3g} |",
                flush=True,
            )
        calls, seconds = counting(problem)
        print(f"| | counting | | | {calls:.2g} | {seconds:.2g} | {seconds / costs[ours][1]:.2g} |")
        missed += costs[theirs][1] < problem.speed_wanted * costs[ours][1]
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
