"""Saved analyses: what one holds, and how it is written, checked and opened again."""
