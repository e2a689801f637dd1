"""What an engine shows of its channels."""
