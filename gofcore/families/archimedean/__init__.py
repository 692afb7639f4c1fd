"""Families that are defined by one function, the generator. `base` derives the rest."""
