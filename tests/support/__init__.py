"""What tests and benchmarks share: real services, flight data and simulated channels."""
