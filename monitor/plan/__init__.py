"""Models that turn a mission plan into a predict, and the answer to "what if?"."""
