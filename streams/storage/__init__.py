"""Forewarn's own files: the mission, models, SQLite databases and compiled kernels."""
