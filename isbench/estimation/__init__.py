"""The block estimator: batches, tallies that merge, intervals and diagnostics."""
