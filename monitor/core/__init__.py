"""What every other package builds on: arrays, times, errors, stored state, inputs and outputs."""
