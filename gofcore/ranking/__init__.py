"""What the engine computes on: batches of ranks, and of points in the unit cube."""
