"""Models that turn a mission plan into a predict."""
