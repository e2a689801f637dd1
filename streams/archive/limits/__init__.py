"""Limit databases: XTCE, and the telemetry definitions of COSMOS and OpenC3."""
