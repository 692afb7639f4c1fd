"""What the plots show, as arrays."""
