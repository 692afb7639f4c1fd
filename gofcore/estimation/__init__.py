"""Estimators, which work on batches, and their influence functions."""
