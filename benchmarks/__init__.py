"""Measurements of speed, memory and calibration. Run each with `python -m benchmarks.NAME`."""

import os

# Every figure is for one core. This must be set before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
