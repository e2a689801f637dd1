"""Where the engines' results go: Redis and Prometheus, the pattern library, and notifications."""
