"""A user's own forecaster, or one of river or statsmodels, as the expert `custom`."""
