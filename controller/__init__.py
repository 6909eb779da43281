"""The world outside the nodes: scenarios, requests, links, metrics and results."""

import protocol  # noqa: F401  (it finds the compiled modules)
