"""Names the kinds of file that are not read, and says what to do with each."""

import re

from controller.traces.sources import Source
from protocol.errors import InputError

_EXPORT = "export its requests as CSV or Parquet"
_KINDS = {
    rb"PAR1(?![\w ,])": "a Parquet file, which is read only as a trace: save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or another Office document: save it as CSV",
    rb"PK\x03\x04": "a zip archive or a workbook within a packed file: unpack it first",
    rb"\x1f\x8b\x08|\x28\xb5\x2f\xfd|\xfd7zXZ": "packed twice: unpack it first",
    rb"7z\xbc\xaf": "a 7-Zip archive: unpack it first",
    rb"Rar!\x1a": "a RAR archive: unpack it first",
    rb"\x1f\x9d": "packed with compress: unpack it with `uncompress` first",
    rb"\x89LZO|\xff\x06\0\0sNaPpY": "packed with LZO or Snappy: unpack it first",
    rb".{257}ustar[ \0].*\0": "a tar archive: unpack it, and give the folder",
    rb"SQLite format 3\0": f"an SQLite database: {_EXPORT}",
    rb".{8}DUCK.*\0": f"a DuckDB database: {_EXPORT}",
    rb"ARROW1\0|FEA1": f"an Arrow or Feather file: {_EXPORT}",
    rb"ORC[\0-\x1f]": f"an ORC file: {_EXPORT}",
    rb"Obj\x01": f"an Avro file: {_EXPORT}",
    rb"\x89HDF": f"an HDF5 file: {_EXPORT}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file: {_EXPORT}",
    rb"\x93NUMPY": "a NumPy array: save it as CSV, or give trace= a dict of arrays in Python",
    rb"\x80[\x02-\x05].*\0": f"a Python pickle, which could run code: {_EXPORT}",
    rb"RDX\d\n|X\n\0\0\0": f"R's saved data: {_EXPORT}",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}[\x4d\x1a]": (
        "a packet capture: export its requests as CSV, as `tshark -T fields` does"
    ),
    rb"%PDF-": "a PDF document: get the data that it was made from, as CSV",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a picture: get the data that it was made from, as CSV",
    rb"(?i:\s*<(?:!doctype )?html)": "a web page, perhaps from a download that failed: get the file again",
    rb"version https://git-lfs": "a Git LFS pointer: `git lfs pull` fetches the file itself",
}


def refuse_markup(source: Source, start: str) -> None:
    """For a trace only, since a map may be XML."""
    if re.match(r'[\s\[]*\{\s*"', start):
        raise InputError(
            f"{source} is JSON, but not an object a line: `jq -c '.[]'` writes an array's records so"
        )
    if re.match(r"\s*<(?:\?xml|graphml)", start):
        raise InputError(f"{source} is XML: export its requests as CSV. A map goes in topology.path")


def refuse_foreign(source: Source, start: bytes) -> None:
    for mark, kind in _KINDS.items():
        if re.match(mark, start, re.DOTALL):
            raise InputError(f"{source} is {kind}")
