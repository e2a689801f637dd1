"""Tables to samples: which column is the time, which are channels, and what cells hold."""
