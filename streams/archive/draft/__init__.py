"""Drafts a mission file from an archive."""
