"""The course on the page Learn: its lessons, and the controls that only they use."""
