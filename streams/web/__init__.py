"""The JSON API, the live page, and the guards in front of both."""
