"""The statsmodels face: models, their results and their summaries."""
