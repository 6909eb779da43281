from collections import Counter

import pytest

from tests.policies.d2d.cells import asked_in, caches_of, cell, first_fit, world_of
from tests.support import step_through

# So few requests that some periods have none, and the cache reaches back over several.
SPARSE = cell(capacity=20, workload__requests_per_period=2)


@pytest.mark.parametrize(
    ("policy", "params", "counted"),
    [("lru", {}, "none"), ("lfu", {}, "all"), ("lfu", {"policy.keep_counts": False}, "last")],
)
def test_fills_the_cache_from_the_phones_own_history(policy, params, counted):
    sizes = world_of(SPARSE).workload.sizes
    history = {phone: [] for phone in range(1, 7)}
    last = dict(history)
    for _, works, reports in step_through("d2d", policy, SPARSE | params):
        for phone, asked in asked_in(works).items():
            counts = Counter({"none": [], "all": history[phone], "last": last[phone]}[counted])
            ranking = sorted(dict.fromkeys(reversed(history[phone])), key=lambda item: -counts[item])
            assert caches_of(reports)[phone] == first_fit(ranking, sizes, 20)
            history[phone] = history[phone] + asked
            last[phone] = asked or last[phone]
    assert all(caches_of(reports).values())
