"""What one would write without edgenode: `python benchmarks/plain_replay.py ml-1m.zip` prints the hit rate.

It loads the ratings and replays them through five LRU caches that ask each other on a miss.
"""

import sys
import zipfile
from collections import OrderedDict
from pathlib import Path

NODES, CAPACITY = 5, 50


def main(source: Path) -> None:
    if source.is_dir():
        data = (source / "ratings.dat").read_bytes()
    else:
        data = zipfile.ZipFile(source).read("ml-1m/ratings.dat")
    ratings = []
    for line in data.decode().splitlines():
        user, movie, _, time = line.split("::")
        ratings.append((int(time), int(user), int(movie)))
    ratings.sort(key=lambda rating: rating[0])

    caches: list[OrderedDict[int, None]] = [OrderedDict() for _ in range(NODES)]
    hits = 0
    for _, user, movie in ratings:
        cache = caches[user % NODES]
        if movie in cache:
            cache.move_to_end(movie)
            hits += 1
            continue
        for other in caches:
            if movie in other:
                hits += 1
                break
        cache[movie] = None
        if len(cache) > CAPACITY:
            cache.popitem(last=False)
    print(f"{hits / len(ratings):.1%}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
