"""What to run: settings, arms and the axes of a sweep."""
