"""The view in Redis, which the API and the page read."""
