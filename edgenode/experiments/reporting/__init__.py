"""What an experiment leaves: its record, tables, figures and page."""
