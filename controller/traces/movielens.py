"""What MovieLens adds to a table of ratings: a users file, and a catalogue with unrated movies."""

import re

import numpy as np

from controller.traces.arrow import texts
from controller.traces.cells import keys_of
from controller.traces.layout import Layout, splittings
from controller.traces.records import records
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
_ZIP = re.compile(r"[0-9]{5}")
_AGE = re.compile(r"[0-9]{1,3}")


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
    people = {}
    with TextFile(source) as file:
        splitting = next((found for found in splittings(file) if found[1] == 5), None)
        if splitting is None:
            raise InputError(f"{source} is not a MovieLens users file, which has five columns")
        separator, _, head = splitting
        first = next((line for line, cells in head.items() if cells and cells[0].isdigit()), 1)
        for record in records(file, Layout(separator, 5, _USERS_COLUMNS[source.name], first)):
            user, age, gender, code = (record.cells[name] for name in ("user", "age", "gender", "zip"))
            if not _AGE.fullmatch(age):
                raise record.error("the age is not a whole number")
            digits = _ZIP.match(code)
            people[user] = (int(digits[0]) if digits else NO_ZIP, int(age), gender.upper() == "F")
    return dict(zip(keys_of(texts(list(people))).tolist(), people.values(), strict=True))
