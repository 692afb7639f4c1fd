"""Compiled loops for what NumPy cannot express. Each is tested against its plain definition."""
