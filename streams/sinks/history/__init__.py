"""The lasting history of alert events: its store, the sink that fills it, and what reads it."""
