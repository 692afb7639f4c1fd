"""The questions that a joint model answers, with one class for each kind."""
