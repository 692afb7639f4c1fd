"""What a family is, in three steps: `Density`, then `Formulas`, then `Family`."""
