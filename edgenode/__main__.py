import sys

from edgenode.shadowing import shadowing

# `python -m` looks in the current folder first.
if cause := shadowing():
    print(f"error: {cause}", file=sys.stderr)
    sys.exit(2)

from edgenode.cli.main import main

main()
