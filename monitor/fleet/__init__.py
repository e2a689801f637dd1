"""Margins over weeks, and sisters compared. Both go by small aggregates, not by samples."""
