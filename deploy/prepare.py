"""The `prepare` service of docker-compose.yml, the one edgenode container that starts as root.

Docker makes volumes and missing folders as root, so the other containers could not write to them. This hands
them over, gives up root, and makes the cluster key. It never changes the owner of anything that a user made.
Then it stays, since `up --exit-code-from controller` stops at the first container that exits.
"""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

READY = Path("/state/ready")  # the health check looks for it


def main() -> None:
    READY.unlink(missing_ok=True)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # a container's first process has no default
    ids = re.fullmatch(r"([0-9]+):([0-9]+)", os.environ["EDGENODE_USER"])
    if ids is None:
        sys.exit("EDGENODE_USER must be two numbers, as in EDGENODE_USER=$(id -u):$(id -g)")
    user, group = map(int, ids.groups())
    key, runs, data, downloads = (
        Path(os.environ[name])
        for name in ("EDGENODE_KEY", "EDGENODE_RESULTS", "EDGENODE_DATA", "XDG_CACHE_HOME")
    )
    volumes = (key.parent, downloads, Path("/state"))

    # This file is mounted from the checkout, so its owner is the person who should have these folders.
    checkout = Path(__file__).stat()
    for folder in (runs.parent, data):
        if folder.stat().st_uid == 0 and not any(folder.iterdir()):
            hand_over(folder, checkout.st_uid, checkout.st_gid)
    runs.mkdir(exist_ok=True)
    for path in (runs, *volumes, *(path for volume in volumes for path in volume.rglob("*"))):
        hand_over(path, user, group)

    if user != 0:
        os.setgroups([])
    os.setgid(group)
    os.setuid(user)
    for folder, access, what in ((runs, os.W_OK, "write to the results"), (data, os.R_OK, "read the data")):
        if not os.access(folder, access | os.X_OK):
            sys.exit(f"user {user} cannot {what} folder: set EDGENODE_USER=$(id -u):$(id -g)")
    if status := subprocess.run(["edgenode", "keygen", "--if-missing", key]).returncode:
        sys.exit(status)
    READY.touch()
    signal.pause()


def hand_over(path: Path, user: int, group: int) -> None:
    try:
        os.chown(path, user, group, follow_symlinks=False)
    except OSError as error:  # some shared file systems have no owners, and let everyone write
        print(f"cannot give {path} to user {user}: {error.strerror}", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"cannot prepare {error.filename or 'the cluster'}: {error.strerror}")
