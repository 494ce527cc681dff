"""A model as its results see it: its data, and the names of its parameters."""
