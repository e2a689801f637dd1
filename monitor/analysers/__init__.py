"""Ensembles, outlier scores and cycle patterns, and what they share."""
