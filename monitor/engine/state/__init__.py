"""The arrays that hold an engine's channels."""
