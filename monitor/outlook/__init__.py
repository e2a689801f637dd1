"""The long outlook: a channel's envelope at every time scale, and the crossings that it shows."""
