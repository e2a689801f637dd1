"""The forecaster in continuous time, for channels that are heard in passes."""
