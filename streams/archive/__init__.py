"""Reads the files that ground systems export: telemetry archives and limit databases."""
