"""The answers of `forewarn patterns`, for the terminal and as a page."""
