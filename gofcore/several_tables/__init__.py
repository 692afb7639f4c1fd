"""Two tables against each other, and one analysis over many groups, pairs or windows."""
