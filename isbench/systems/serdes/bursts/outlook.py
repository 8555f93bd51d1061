"""The chance of each decision, given some of the interference and with the rest still random."""

from dataclasses import dataclass, replace

import numpy as np

from isbench.arrays import Bools, Floats, log, log_sum_exp
from isbench.noise.distribution import NORMAL_REACH
from isbench.noise.gaussian import Gaussian
from isbench.systems.nonlinearity import IDENTITY
from isbench.systems.serdes.bursts.tables import Tails, Taps, Timing
from isbench.systems.serdes.detectors.feedback import Feedback
from isbench.systems.serdes.line import Line, jitter_cells
from isbench.systems.serdes.sequence import Sequence

_MOST_NEAR = 48  # taps whose symbols are drawn one by one
_FAR_SHARE = 0.01  # of the noise's variance: the taps that add up to less need only a tilt
_PER_DEVIATION = 6  # steps of the grid: interpolation then errs by 0.3 % a tap
_POINTS, _ENTRIES = (64, 4096), 2**23
_LEAST_LOG = -2000.0
_SCORES = np.linspace(-12, 12, 97)  # of a quadrature over a normal
_SCORE_LOGS = -(_SCORES**2) / 2 - log_sum_exp(-(_SCORES**2) / 2)
# The random jitter, in deviations, at which tables are made; and the cells in which it is drawn.
_NODE_SCORES = np.array([-2, -1, 0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 24, NORMAL_REACH])
_SWINGS = 16
_INNER_NODES = (0, 0.25, 0.5, 0.75)  # of the way out, under a sinusoid
_CELL_EDGES = np.concatenate([np.arange(0, 8, 0.25), np.arange(8, NORMAL_REACH + 0.1, 0.5)])


@dataclass(frozen=True, eq=False)
class Outlook:
    tails: Tails
    taps: Taps
    timing: Timing
    reach: float  # of the feedback of wrong decisions

    @classmethod
    def of(cls, sequence: Sequence[Feedback]) -> "Outlook":
        line = sequence.line
        nodes, likely, timing = _timing(line)
        taps = _taps(sequence, nodes, likely)
        reach = float(np.abs(sequence.detector.echoes).sum()) * (line.values.size - 1)
        tails = _tails(sequence.detector, taps, likely, reach)
        return cls(tails, taps, timing, reach)

    def over(self, sequence: Sequence[Feedback]) -> "Outlook":
        """For the same link in a window of another length."""
        nodes, likely, _ = _timing(sequence.line)
        return replace(self, taps=_taps(sequence, nodes, likely))


def gain(line: Line) -> float:
    """The nonlinearity's mean slope."""
    return (
        float(np.diff(line.centres).mean() / line.pulse.cursor / np.diff(line.values).mean()) or 1
    )


def swings_of(line: Line) -> Floats:
    """The values of any sinusoidal jitter at which the chain has tables: evenly spaced phases."""
    count = _SWINGS if line.jitter.swing else 1
    return -line.jitter.swing * np.cos(np.pi * (np.arange(count) + 0.5) / count)


def _timing(line: Line) -> tuple[Floats, Bools, Timing]:
    """With the nodes, and which of them are likely."""
    half, sigma = line.jitter.deterministic / 2, line.jitter.random
    bounded, inner = half + line.jitter.swing, _INNER_NODES if line.jitter.swing else 0
    nodes = np.append(bounded + sigma * _NODE_SCORES, bounded * np.asarray(inner))
    nodes = np.clip(nodes, 0, line.jitter_reach)
    nodes = np.unique(np.concatenate([-nodes, nodes]))
    edges = np.concatenate([-_CELL_EDGES[:0:-1], _CELL_EDGES]) if sigma else np.zeros(2)
    signs, lows, widths = jitter_cells(edges, half)
    middles = lows + widths / 2
    logs = -(middles**2) / 2 + (log(widths) if sigma else 0)
    lates, likely = signs * half + sigma * middles, np.abs(nodes) <= bounded + 4.001 * sigma
    return nodes, likely, Timing(signs, lows, widths, logs - log_sum_exp(logs), lates, nodes)


def _taps(sequence: Sequence[Feedback], nodes: Floats, likely: Bools) -> Taps:
    line, streams = sequence.line, sequence.sampling.streams
    starts = np.cumsum([0, *(stream.inputs for stream in streams)])
    bounds = np.column_stack([starts[:-1], starts[1:] - sequence.window.length + 1])
    far = np.zeros((nodes.size, starts[-1]))
    far[:, : bounds[0, 1]] = [sequence.sampling.weights(late) for late in nodes]
    for stream, (start, stop) in zip(streams[1:], bounds[1:], strict=True):
        far[:, start:stop] = stream.table
    squares = (far[likely] ** 2).mean(axis=0)
    squares[sequence.own] = 0
    order = np.argsort(-squares, kind="stable")
    left = np.cumsum(squares[order][::-1])[::-1] * line.values.var()
    count = np.count_nonzero(left > _FAR_SHARE * (line.noise_deviation / gain(line)) ** 2)
    near = np.concatenate([[sequence.own], order[: min(count, _MOST_NEAR)]])
    weights = np.ascontiguousarray(far[:, near])
    far[:, near] = 0
    spreads = np.cumsum(np.pad(weights[:, :0:-1] ** 2, ((0, 0), (1, 0))), axis=1)[:, ::-1]
    return Taps(near, weights, np.ascontiguousarray(spreads), far, bounds)


def _tails(detector: Feedback, taps: Taps, likely: Bools, reach: float) -> Tails:
    from isbench.systems.serdes.bursts import kernels

    line, slicer = detector.line, detector.slicer
    edges, values = slicer.edges[1:-1], line.values
    far = np.linalg.norm(taps.far, axis=1) * values.std()
    noise = line.noise_deviation / abs(gain(line))
    half = np.abs(taps.weights[likely]).sum(axis=1).max() * values[-1] + reach
    half += _SCORES[-1] * (far[likely].max() + noise * (line.colour.size > 1))
    # Without a nonlinearity only the distance to a threshold matters, and one table serves all.
    linear = line.curve is IDENTITY
    half += edges[-1] * linear
    targets = np.zeros(1) if linear else edges
    shape = (targets.size, *taps.weights.shape, 2)
    wanted = 2 * half * _PER_DEVIATION / np.hypot(noise, far.min())
    points = int(np.clip(min(wanted, _ENTRIES / np.prod(shape)), *_POINTS))
    grid, step = np.linspace(-half, half, points, retstep=True)
    logs, even = np.empty((*shape, points)), np.full(values.size, -np.log(values.size))
    for table, target in enumerate(targets):
        by_noise = _noise_tails(line, target - line.curve(grid), step)
        for node, weights in enumerate(taps.weights):
            known = kernels.smeared(by_noise, far[node] * _SCORES / step, _SCORE_LOGS)
            for count in range(weights.size - 1, 0, -1):
                logs[table, node, count] = known
                known = kernels.smeared(known, weights[count] * values / step, even)
            logs[table, node, 0] = known
    tables = np.arange(edges.size) * (not linear)
    return Tails(logs, tables, edges * linear - half, float(step), slicer.own, values)


def _noise_tails(line: Line, gaps: Floats, step: float) -> Floats:
    """[above or below, point]: the log chance that the slicer's noise bridges each gap."""
    from isbench.systems.serdes.bursts import kernels

    law, colour = line.law, line.colour
    if isinstance(law, Gaussian):
        law, colour = line.gaussian, np.ones(1)
    main = int(np.abs(colour).argmax())
    scaled = np.clip(gaps / colour[main], -1e100, 1e100)
    logs = np.array([law.log_survival(scaled), law.log_cdf(scaled)])
    logs = np.maximum(logs[:: int(np.sign(colour[main]))], _LEAST_LOG)
    for tap in np.delete(colour, main):
        logs = kernels.smeared(
            logs, tap * law.from_normal(_SCORES) / gain(line) / step, _SCORE_LOGS
        )
    return logs
