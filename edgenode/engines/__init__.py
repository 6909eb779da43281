"""The engines, which move a session's messages and its time."""
