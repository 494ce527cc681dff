"""Intervals, resampling and posteriors, on arrays. Nothing here knows a model class."""
