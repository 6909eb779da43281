"""What travels between processes: messages, their codec, sockets and keys."""

import sys

from protocol.build import Finder

sys.meta_path.insert(0, Finder)
