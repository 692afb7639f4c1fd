"""Copula families. `registry` lists them, and turns a text form into one."""

from gofcore.families.registry import FAMILIES, ROTATIONS, family

__all__ = ["FAMILIES", "ROTATIONS", "family"]
