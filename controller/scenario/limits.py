"""Bounds on a scenario, far above real use, past which it is refused before it fills the memory."""

MAX_NODES = 10_000
MAX_ITEMS = 20_000_000
MAX_PERIODS = 5_000_000
MAX_LINKS = 2_000_000
MAX_DEPTH = 32  # of tables and lists within each other
MAX_KEY_LENGTH = 4096  # a key under `[policies]` may be a path
MAX_NUMBER_LENGTH = 300  # so that any number fits a float
