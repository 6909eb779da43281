"""Coverage-guided fuzzing of all that edgenode parses."""
