"""The search on a model that gives hints of its narrow ways to fail, as a code does."""
