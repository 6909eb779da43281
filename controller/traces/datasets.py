"""Finds a data set by its name, and downloads it where it is absent."""

import contextlib
import difflib
import gzip
import logging
import os
import socket
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from controller.scenario.section import suggestion
from protocol.errors import InputError
from protocol.text import printable

_UPSTREAM = "https://files.grouplens.org/datasets/movielens"
_TIMEOUT_SECONDS = 20
# The MD5 of each archive. GroupLens replaces the "latest" editions from time to time.
DATA_SETS: dict[str, str | None] = {
    "ml-100k": "0e33842e24a9c977be4e0107933c0723",
    "ml-1m": "c4d9eecfca2ab87c1945afe126590906",
    "ml-10m": "ce571fd55effeba0271552578f2648bd",
    "ml-20m": "cd245b17a1ae2cc31bb14903e1204af3",
    "ml-25m": "6b51fb2759a8657d3bfcbfc42b592ada",
    "ml-32m": "d472be332d4daa821edc399621853b57",
    "ml-latest-small": None,
    "ml-latest": None,
}
CRAN_WEEK = "cran-2014-05"  # the downloads from RStudio's CRAN mirror, a file a day
_CRAN_UPSTREAM = "http://cran-logs.rstudio.com"
_CRAN_FILES = [f"2014/2014-05-{day:02}.csv.gz" for day in range(1, 8)]
_NAMES = (*DATA_SETS, CRAN_WEEK)
_UNPACKS_TO = {"ml-10m": "ml-10M100K"}


def fetch(name: str) -> Path:
    """The archive or folder of a data set: in EDGENODE_DATA, in the user's cache, or downloaded to that."""
    data = os.environ.get("EDGENODE_DATA")
    if data and (found := _within(Path(data).expanduser(), name)):
        return found
    import pooch

    cache = Path(pooch.os_cache("edgenode"))
    if name not in _NAMES:
        raise InputError(f"no file or data set named '{name}'; {suggestion(name, _NAMES)}")
    return _within(cache, name) or (_download_cran(cache) if name == CRAN_WEEK else _download(name, cache))


def data_set_hint(name: str) -> str:
    """For the end of an error about a missing file, where its name looks like a data set's."""
    nearest = difflib.get_close_matches(name.lower().replace("movielens", "ml"), _NAMES, 1, 0.75)
    return f"; did you mean the data set '{nearest[0]}'?" if nearest else ""


def _within(folder: Path, name: str) -> Path | None:
    candidates = (folder / entry for entry in (f"{name}.zip", name, _UNPACKS_TO.get(name, name)))
    return next((path.resolve() for path in candidates if os.path.exists(path)), None)


def _download(name: str, cache: Path) -> Path:
    advice = f"Get {_UPSTREAM}/{name}.zip and put it, still packed, in {_places(cache)}"
    transfer = partial(_transfer, _check_zip, "; its README has the terms of use.")
    return _retrieve(name, _UPSTREAM, f"{name}.zip", cache, transfer, advice)


def _download_cran(cache: Path) -> Path:
    """The folder gets its name once all seven days are there. A second try keeps those that came."""
    advice = (
        f"Get {_CRAN_UPSTREAM}/{_CRAN_FILES[0]} and the next six days, and put them in a folder {CRAN_WEEK}"
        f" in {_places(cache)}"
    )
    draft, folder = cache / f"{CRAN_WEEK}.part", cache / CRAN_WEEK
    for file in _CRAN_FILES:
        _retrieve(CRAN_WEEK, _CRAN_UPSTREAM, file, draft, partial(_transfer, _check_cran_day, ""), advice)
    if not folder.exists():  # another process may have been quicker
        draft.rename(folder)
    return folder


def _places(cache: Path) -> str:
    data = os.environ.get("EDGENODE_DATA")
    return f"{f'{data} (EDGENODE_DATA)' if data else 'a folder that you name in EDGENODE_DATA'} or in {cache}"


def _retrieve(name: str, upstream: str, file: str, folder: Path, transfer: Any, advice: str) -> Path:
    import pooch

    mirror, known = os.environ.get("EDGENODE_MIRROR") or upstream, DATA_SETS.get(name)
    url = f"{mirror.rstrip('/')}/{file}"
    if mirror == "off":
        raise InputError(f"{name} is not on this machine, and EDGENODE_MIRROR is off. {advice}")
    pooch.get_logger().setLevel(logging.WARNING)
    try:
        return Path(
            pooch.retrieve(url, known and f"md5:{known}", Path(file).name, folder, downloader=transfer)
        )
    except OSError as error:  # those of `requests` too
        raise InputError(
            f"{name} is not on this machine, and the download of {url} failed ({_cause(error)}). {advice}"
        ) from None
    except (ValueError, zipfile.BadZipFile):
        raise InputError(
            f"what {url} sent has the wrong checksum or is no archive, and was discarded. {advice}"
        ) from None


def _cause(error: BaseException) -> str:
    """`requests` wraps the system's own error several times over."""
    import ssl

    if status := getattr(getattr(error, "response", None), "status_code", None):
        return f"HTTP status {status}"
    by_proxy = type(error).__name__ == "ProxyError"
    for _ in range(10):
        inner = (error.__cause__, getattr(error, "reason", None), *error.args, error.__context__)
        wrapped = next((each for each in inner if isinstance(each, BaseException)), None)
        if wrapped is None or isinstance(error, ssl.SSLError):
            break
        error = wrapped
    text = printable(str(getattr(error, "strerror", None) or error)[:200]) or type(error).__name__
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"the server's certificate is not trusted: {printable(error.verify_message)}. Behind a proxy that"
            " inspects traffic, name its CA file in REQUESTS_CA_BUNDLE"
        )
    if isinstance(error, ssl.SSLError):
        return f"no secure connection could be made: {text}"
    if isinstance(error, socket.gaierror):
        text = f"the server's name cannot be looked up: {text}"
    return f"{text}, at the proxy that HTTPS_PROXY or HTTP_PROXY names" if by_proxy else text


def _transfer(check: Callable[[str], None], note: str, url: str, target: str, _: Any) -> None:
    import pooch
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

    console = Console(stderr=True)
    console.print(f"Downloading {url}{note}", markup=False, soft_wrap=True)
    columns = (BarColumn(), DownloadColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, redirect_stdout=False) as progress:
        task = progress.add_task("", total=None)

        class Bar:
            """The part of tqdm's interface that pooch calls."""

            total = 0

            def update(self, count: int) -> None:
                progress.update(task, total=self.total or None, advance=count)

            def reset(self) -> None:
                progress.update(task, completed=0)

            def close(self) -> None:
                pass

        download = pooch.HTTPDownloader(progressbar=Bar(), chunk_size=2**16, timeout=_TIMEOUT_SECONDS)
        download(url, target, None)
    check(target)  # where there is no checksum, this keeps a proxy's login page out of the cache


def _check_zip(path: str) -> None:
    zipfile.ZipFile(path).close()


def _check_cran_day(path: str) -> None:
    with contextlib.suppress(gzip.BadGzipFile, EOFError, zlib.error), gzip.open(path) as file:
        if b"package" in file.readline(1000):
            while file.read(2**20):
                pass
            return
    raise ValueError
