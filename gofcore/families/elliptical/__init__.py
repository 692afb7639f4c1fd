"""Normal, Student t and Pearson II, and what they share."""
