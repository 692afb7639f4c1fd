"""From a file to a checked sample: reading, preparing and checking."""
