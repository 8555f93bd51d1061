"""A sum of table lookups, for a histogram on very many inputs."""

from isbench.arrays import Floats, Ints
from isbench.compiled.jit import compiled, inlined


@inlined
def _symbol(value: float, steps: Floats) -> int:
    cell = 0
    for step in steps:
        cell += value > step
    return cell


@compiled
def over_inputs(
    sums: Floats,
    table: Floats,
    normals: Floats,
    inputs: Ints,
    partners: Ints,
    steps: Floats,
    per_unit: int,
) -> None:
    """Adds a table, [partner's value, cell of an even grid], at some inputs of each row. `steps`
    lie between the values of a partner; there are none if the inputs have no partners."""
    cells = table.shape[1]
    for row in range(len(normals)):
        own, total = normals[row], 0.0
        for place in range(inputs.size):
            cell = int(min(max(own[inputs[place]] * per_unit + cells // 2, 0), cells - 1))
            total += table[_symbol(own[partners[place]], steps), cell]
        sums[row] += total
