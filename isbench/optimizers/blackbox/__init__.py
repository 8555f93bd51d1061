"""The search for a model that offers no structure. All of it works in normal space."""
