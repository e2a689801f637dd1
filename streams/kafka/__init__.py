"""The deployment on Kafka.

telemetry -> router -> forewarn.inputs -> forecast agent -> forewarn.alerts, .records and .state
"""
