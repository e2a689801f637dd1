"""Limit checks, crossing probabilities and the life cycle of alerts."""
