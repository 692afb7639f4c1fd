"""Backtests: a whole model is checked on rows that it has not seen."""
