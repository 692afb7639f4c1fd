"""Results for people and for other programs: verdicts, tables, exports and the HTML report."""
