"""What the passing of wall time shows: channels that are silent, or have never come."""
