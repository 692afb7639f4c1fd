"""What a family is: `Formulas` for the engine, and on top of that `Family` for users."""
