"""Learning from recorder dumps."""
