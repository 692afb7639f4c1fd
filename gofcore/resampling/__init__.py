"""Null distributions: the parametric bootstrap, the multiplier, and the runner they share."""
