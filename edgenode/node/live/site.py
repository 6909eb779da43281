"""What `edgenode serve` offers: a folder's files as they were at its start, and where clients find them."""

import os
from typing import Any, NamedTuple


class File(NamedTuple):
    name: str  # its URL's path, not yet quoted
    path: str  # with no link in it
    length: int
    modified_ns: int
    device: int
    inode: int

    @classmethod
    def of(cls, name: str, path: str, status: os.stat_result) -> "File":
        return cls(name, path, status.st_size, status.st_mtime_ns, status.st_dev, status.st_ino)

    def is_still(self, status: os.stat_result) -> bool:
        """False too if a link to another file has taken its place."""
        return self == File.of(self.name, self.path, status)


class Site(NamedTuple):
    files: list[File]  # by item
    host: str
    port: int  # of node 1; 0 gives each node a free one

    @classmethod
    def from_json(cls, fields: list[Any]) -> "Site":
        files, host, port = fields
        return cls([File(*each) for each in files], host, port)

    def port_of(self, node: int) -> int:
        return self.port and self.port + node - 1
