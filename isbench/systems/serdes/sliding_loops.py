"""The loop of `sliding.py`, compiled."""

from isbench.arrays import Bools, Floats
from isbench.compiled.jit import compiled


@compiled
def add_products(data: Floats, table: Floats, places: Floats, wanted: Bools, sums: Floats) -> None:
    """Adds to each sum the data's product with the table's rows either side of its place."""
    for row in range(sums.shape[0]):
        for time in range(sums.shape[1]):
            below = int(places[row, time])
            for phase in range(below, min(below + 2, len(table))):
                share = 1 - abs(places[row, time] - phase)
                if share > 0 and wanted[phase]:
                    total = 0.0
                    for tap in range(table.shape[1]):
                        total += table[phase, tap] * data[row, time + tap]
                    sums[row, time] += share * total
