"""A run in the terminal: the dashboard, log lines and the summary."""
