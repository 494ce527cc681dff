"""The models. Each reads its data, names its parameters, and starts a fit."""
