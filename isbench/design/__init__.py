"""Stochastic approximation on one key of an experiment, to reach a rate or to minimise it."""
