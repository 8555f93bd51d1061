"""Experiment files: reading, overrides, sweeps, data and model files, and validation."""
