"""Runs an archive through the engine, scores the result and writes it up."""
