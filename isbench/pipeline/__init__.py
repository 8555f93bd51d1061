"""Search, then estimate, for each point of an experiment."""
