"""The life cycle of every kind of alert: ids, what is open, and wording."""
