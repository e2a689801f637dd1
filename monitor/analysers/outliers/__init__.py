"""Outlier scores for windows of telemetry."""
