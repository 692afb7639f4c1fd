"""A whole analysis, as the dashboard and the command line run it: settings, verdicts, exports."""
