"""What ground systems write, read the same way from a file as from a live feed."""
