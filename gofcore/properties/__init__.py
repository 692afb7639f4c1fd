"""Tests that need no family: two symmetries, max-stability, and constancy in time."""
