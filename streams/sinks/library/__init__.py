"""The library of every finished cycle, and the questions it answers."""
