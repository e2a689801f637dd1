"""The present state of every channel, kept in Redis and offered to Prometheus."""
