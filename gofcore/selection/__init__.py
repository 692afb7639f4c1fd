"""From a table to a recommended model."""
