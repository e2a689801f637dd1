"""The mathematics and the rules: deterministic, with no I/O, event loop or clock."""
