"""Copulas of maxima, for two columns. Each is defined by its Pickands function."""
