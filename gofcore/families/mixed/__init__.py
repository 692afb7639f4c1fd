"""Families in which each row comes from one of several parts."""
