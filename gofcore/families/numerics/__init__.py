"""Quadrature, root finding and series, which stand in where a family has no formula."""
