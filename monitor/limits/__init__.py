"""Limit checks, and the chance and time of a crossing."""
