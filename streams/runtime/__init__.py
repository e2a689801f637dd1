"""What `run` and `worker` share: the engines of a process, its services and its checkpoints."""
