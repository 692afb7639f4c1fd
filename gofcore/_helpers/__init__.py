"""Small helpers that every layer shares. None of them knows what a copula is."""
