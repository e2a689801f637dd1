"""Identities of finished cycles, and the search for ones alike."""
