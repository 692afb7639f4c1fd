"""The `sharp` test: its features, the evidence that they add up to, and that evidence in words."""
