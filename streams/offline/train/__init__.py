"""`forewarn train`: fits the models that a mission asks for to archived telemetry."""
