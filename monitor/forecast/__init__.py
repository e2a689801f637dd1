"""The forecast: experts, their blend and its band."""
