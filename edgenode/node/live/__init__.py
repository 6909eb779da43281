"""The timed node on real sockets and the wall clock."""
