"""Carries ground systems' feeds to a monitor: a small adapter for each, behind one loop."""
