"""Loops that numba compiles. Importing one imports numba, which is slow."""
