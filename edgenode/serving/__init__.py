"""`edgenode serve`: a live run whose requests come from real clients."""
