"""Simulation studies: level and power, and Panchenko's random subsets of columns."""
