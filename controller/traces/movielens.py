"""What MovieLens adds to a table of ratings: a users file, and a catalogue with unrated movies."""

import re

import numpy as np

from controller.traces.ids import Keys
from controller.traces.layout import COMMENT, Layout, splittings
from controller.traces.rows import table_rows
from controller.traces.sources import Source
from controller.traces.text import TextFile
from controller.traces.trace import NO_ZIP, Profiles
from protocol.arrays import Ints
from protocol.errors import InputError
from protocol.text import counted

LARGEST_DENSE_ID = 3952  # of 1M. Later editions leave most ids unused.
_USERS_COLUMNS = {
    "u.user": {"user": 0, "age": 1, "gender": 2, "zip": 4},
    "users.dat": {"user": 0, "gender": 1, "age": 2, "zip": 4},
}
_SPLIT_OF_100K = re.compile(r"u\.data|u[1-5ab]\.(base|test)")
_ZIP = re.compile(r"[0-9]{5}")
_AGE = re.compile(r"[0-9]{1,3}")


def users_file_name(ratings: Source) -> str | None:
    if _SPLIT_OF_100K.fullmatch(ratings.name):
        return "u.user"
    return "users.dat" if ratings.name == "ratings.dat" else None


def read_profiles(source: Source, user_keys: Ints, warnings: list[str]) -> Profiles:
    people = _people(source)
    if unknown := sum(key not in people for key in user_keys.tolist()):
        warnings.append(
            f"{source.name} lacks {counted(unknown, 'user')}, who get a node by hash"
            " and the lower service class"
        )
    zips, ages, female = np.array([people.get(key, (NO_ZIP, 0, False)) for key in user_keys.tolist()]).T
    return Profiles(zips, ages, female.astype(bool))


def _people(source: Source) -> dict[int, tuple[int, int, bool]]:
    people, keys = {}, Keys()
    with TextFile(source) as file:
        splitting = next((found for found in splittings(file) if found[1] == 5), None)
        if splitting is None:
            raise InputError(f"{source} is not a MovieLens users file, which has five columns")
        separator, _, head = splitting
        first = next((line for line, cells in head.items() if cells and cells[0].isdigit()), 1)
        for rows in table_rows(file, Layout(separator, 5, _USERS_COLUMNS[source.name], first)):
            columns = (map(str.strip, rows.cells[name]) for name in ("user", "age", "gender", "zip"))
            for row, (user, age, gender, code) in enumerate(zip(*columns, strict=True)):
                if COMMENT.match(user) or not _AGE.fullmatch(age):
                    rows.fault(row, "the age is not a whole number")
                    continue
                digits = _ZIP.match(code)
                people[keys[user]] = (int(digits[0]) if digits else NO_ZIP, int(age), gender.upper() == "F")
            for line, cause in rows.bad_lines().items():
                raise file.error(line, cause)
    return people
