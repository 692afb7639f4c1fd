"""Saved analyses: what one holds, and how it is written, checked and opened again.

`saving` makes and opens the zip file. Its manifest comes from `writing`. On the way back it passes
through `upgrades`, the schema in `manifest`, and `restoring`.
"""
