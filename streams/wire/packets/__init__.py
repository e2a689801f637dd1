"""CCSDS space packets, described by an XTCE database."""
