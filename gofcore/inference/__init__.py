"""From a fit and its null distribution to results: one test, or a comparison of families."""
