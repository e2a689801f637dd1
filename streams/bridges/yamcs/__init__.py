"""A Yamcs server: its parameters and limits come in, and warnings go back as its events."""
