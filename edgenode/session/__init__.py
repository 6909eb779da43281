"""One run, whichever engine drives it."""
