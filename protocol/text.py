"""Text for people, some of which came from a file or from the network."""

_LONGEST_REMOTE_TEXT = 500


def printable(text: str, ascii_only: bool = False) -> str:
    """One line that cannot steer a terminal: control characters are spelt out, as in `\\x1b`."""
    return "".join(c if c.isprintable() and (c.isascii() or not ascii_only) else ascii(c)[1:-1] for c in text)


def remote_text(text: str) -> str:
    """What another process sent, cut to a length that is fit to show."""
    return printable(text[:_LONGEST_REMOTE_TEXT])


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def error_summary(error: str) -> str:
    """An error's first and last lines, without the traceback that may lie between."""
    first, *rest = error.strip().splitlines() or [""]
    return " ".join([first, *rest[-1:]])
