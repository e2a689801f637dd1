"""The deployment on Kafka.

telemetry -> router -> forewarn.inputs -> monitor -> forewarn.alerts, .records and .state
"""
