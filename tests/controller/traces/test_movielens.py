import zipfile
from collections import defaultdict

import numpy as np
import pytest

from controller.traces.datasets import fetch
from tests.controller.traces.support import refusal, replayed, requests_of, workload_of, zipped

# Made-up rows in the forms of MovieLens.
RATINGS = "3::5::4::978307200\n1::5::1::978300000\n2::2::5::978300000\n4::5::4::978307200\n"
USERS = "1::F::18::3::01234\n2::M::35::3::98000-1234\n3::M::25::1::400001\n4::F::1::1::V3N4P\n"
U_USER = "1|18|F|artist|01234\n2|35|M|artist|98000-1234\n3|25|M|none|400001\n4|1|F|none|V3N4P\n"


def test_zip_codes_weights_catalogue_and_empty_hours(write):
    write(USERS, "users.dat")
    workload = workload_of(write(RATINGS, "ratings.dat"))
    requests = requests_of(workload)
    assert (requests.periods, requests.items, requests.users) == ([0, 0, 2, 2], [4, 1, 4, 4], [0, 1, 2, 3])
    assert requests.nodes[:3] == [1, 5, 3]
    assert requests.nodes[3] == replayed(write(RATINGS, "ratings.dat"), assign="hash").nodes[3]
    assert requests.weights == [6, 5, 6, 3] and requests.contexts == [3, 6, 4, 1]
    assert requests.sizes == [1] * 5 and not workload.sizes_in_bytes
    assert workload.item_weights.tolist() == [4, 5, 4, 4, 3]


def test_the_age_code_25_can_be_left_out_of_the_priority_class(write):
    write(USERS, "users.dat")
    assert replayed(write(RATINGS, "ratings.dat"), priority_max_age=24).weights == [6, 5, 3, 3]


def test_folder_archive_and_100k_forms_agree(write):
    write(USERS, "a/ml-1m/users.dat")
    ratings = write(RATINGS, "a/ml-1m/ratings.dat")
    archive = zipped({"x/u.data": RATINGS.replace("::", "\t"), "x/u.user": U_USER, "x/u.item": ""})
    for source in (ratings.parent, ratings.parent.parent, write(archive, "x.zip")):
        assert replayed(source) == replayed(ratings)


def test_later_editions_hold_only_rated_movies(write):
    ten_million = RATINGS.replace("::5::", "::65133::").replace("2::2::65133", "2::2::5")
    as_csv = "userId,movieId,rating,timestamp\r\n" + ten_million.replace("::", ",")
    workload = workload_of(write(ten_million, "ratings.dat"))
    assert workload.item_weights.tolist() == [5, 3] and "beside" not in str(workload.warnings)
    assert replayed(write(as_csv, "ratings.csv")) == requests_of(workload)


def test_a_missing_or_damaged_users_file_is_pointed_out(write):
    ratings = write(RATINGS, "ratings.dat")
    assert "no users.dat beside" in workload_of(ratings).warnings[0]
    assert "needs a MovieLens users file" in refusal(ratings, assign="zip")
    write(USERS.replace("4::F", "9::F"), "users.dat")
    assert "lacks 1 user" in workload_of(ratings).warnings[0]
    write(USERS.replace("35", "old"), "users.dat")
    assert "users.dat, line 2" in refusal(ratings)


def test_100k_equals_a_plain_reading(movielens):
    path = fetch(movielens("ml-100k"))
    folder = path if path.is_dir() else zipfile.Path(path, "ml-100k/")
    rows = [tuple(map(int, line.split())) for line in (folder / "u.data").read_text().splitlines()]
    rows.sort(key=lambda row: row[3])
    people = {
        int(line.split("|")[0]): line.split("|") for line in (folder / "u.user").read_text().splitlines()
    }
    ratings = defaultdict(list)
    for _, item, rating, _ in rows:
        ratings[item].append(rating)
    means = {item: sum(given) / len(given) for item, given in ratings.items()}

    requests = replayed("ml-100k")
    assert requests.items == [item - 1 for _, item, _, _ in rows]
    assert requests.periods == [(time - rows[0][3]) // 3600 for *_, time in rows]
    assert requests.weights == [means[i] * (2 if 18 <= int(people[u][1]) <= 25 else 1) for u, i, _, _ in rows]
    for node, (user, *_) in zip(requests.nodes, rows, strict=True):
        assert not people[user][4].isdigit() or node == 1 + int(people[user][4]) * 5 // 100_000


@pytest.mark.parametrize(
    ("name", "shape"), [("ml-1m", (1_000_209, 6040, 3952)), ("ml-latest-small", (100_836, 610, 9724))]
)
def test_the_shape_of_the_real_editions(movielens, name, shape):
    workload = workload_of(movielens(name))
    periods = np.concatenate([table.periods for table in workload.tables()])
    assert (len(periods), workload.users, len(workload.sizes)) == shape
    assert workload.label == name and workload.warnings == ()
    if name == "ml-1m":
        assert (workload.periods, len(np.unique(periods))) == (24_931, 12_644)
