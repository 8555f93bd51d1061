"""The search of a model that offers no structure. `route` has its steps, with a file for each."""
