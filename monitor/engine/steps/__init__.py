"""What is done with each sample: its checks, its models and its analysers."""
