"""The whole monitor in one process, with no broker: `forewarn run` and `forewarn demo`."""
