"""Learning from a log: recording a run, and training a model on it."""
