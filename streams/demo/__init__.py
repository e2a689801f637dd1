"""A simulated spacecraft, and the demo that it feeds."""
