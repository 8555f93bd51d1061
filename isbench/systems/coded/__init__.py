"""The coded links. Each puts one code and one decoder into the same chain."""
