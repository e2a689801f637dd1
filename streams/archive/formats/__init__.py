"""Files to tables: compression, encodings, and each format's syntax."""
