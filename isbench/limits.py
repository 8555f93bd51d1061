"""Limits on what an experiment may ask for. They lie above any real use, and bound memory."""

EXPERIMENT_BYTES = 64 * 2**20
DATA_BYTES = 256 * 2**20
NUMBERS = 10_000_000  # in one list, such as an oversampled response
INPUTS = 100_000  # random inputs of one decision, and so taps
COLOURED_INPUTS = 2_000  # their covariance is a full matrix
STRATA = 4_096  # past it the data symbols become random inputs
TABLE_ENTRIES = 2**22  # in a table with a row per stratum and a column per input
SWEEP_POINTS = 100_000
NESTING = 16
MAGNITUDE = 1e100  # of any number, so that squares and sums stay finite
CODE_LENGTH, CODE_EDGES = INPUTS, 2**21  # bits of a code, and ones in its parity-check matrix
EXPORTED = 2**25  # inputs of all the failures that a point exports
