"""Each compiled kernel against its twin in NumPy, to the last bit."""

import copy
import functools
import importlib
import runpy
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from edgenode.policies.state import attributes, capture, reinstate
from protocol import build
from protocol.messages import Report, Requests, Tally

pytestmark = pytest.mark.skipif(build.name() != "compiled", reason="only the compiled build has both forms")
COLUMNS, NODE = "protocol.kernels", "edgenode.node.periodic.kernels"
ITEMS, ROWS = 40, 5
# On both sides of the lengths at which NumPy's sum changes its order.
COUNTS = (1, 7, 8, 9, 127, 129, 300, 1111)


@functools.cache
def source(module):
    return runpy.run_path(str(Path(build.ROOT, *module.split(".")).with_suffix(".py")))


def forms(module, name):
    return getattr(importlib.import_module(module), name), source(module)[name]


def spelled(value):
    if isinstance(value, np.ndarray):
        return value.dtype.name, value.shape, value.tobytes()
    if isinstance(value, dict):
        return [(key, spelled(entry)) for key, entry in value.items()]
    return (type(value), [*map(spelled, value)]) if isinstance(value, tuple | list) else repr(value)


def alike(module, name, *arguments):
    """The result, once both forms have given it and have left their arguments alike."""
    copies = copy.deepcopy(arguments), copy.deepcopy(arguments)
    results = [form(*given) for form, given in zip(forms(module, name), copies, strict=True)]
    assert spelled(results[0]) == spelled(results[1])
    assert spelled(copies[0]) == spelled(copies[1])
    return results[0]


def refused(error, module, name, *arguments):
    for form in forms(module, name):
        with pytest.raises(error):
            form(*copy.deepcopy(arguments))


def requests_of(rng, count, full=False):
    order = np.sort(rng.choice(3 * count, count, replace=False))
    plain = Requests(order, rng.integers(ITEMS, size=count), rng.integers(9, size=count), rng.random(count))
    return plain._replace(access=rng.random(count), reach=rng.random((count, ROWS))) if full else plain


def replaced(rng, requests):
    """A cache of 6 with random victims: its first items, its changes, its hits and its last items."""
    start = np.sort(rng.choice(ITEMS, 6, replace=False))
    cached, changes, hits = start.tolist(), ([], [], []), []
    for position, item in enumerate(requests.items.tolist()):
        hits.append(item in cached)
        if not hits[-1] and rng.random() < 0.8:
            for column, value in zip(changes, (position, position, cached.pop(rng.integers(6))), strict=True):
                column.append(value)
            cached.append(item)
    return start, changes, hits, sorted(cached)


def test_both_forms_have_the_same_kernels_and_each_is_tried_here():
    for module in (COLUMNS, NODE):
        names = {
            name for name, value in source(module).items() if getattr(value, "__module__", "") == "<run_path>"
        } - {"KindT", "TableT"}
        compiled = vars(importlib.import_module(module))
        assert names == {
            name for name, value in compiled.items() if getattr(value, "__module__", "") == module
        }
        assert all(f'"{name}"' in Path(__file__).read_text() for name in names)


def test_only_the_kernels_have_bare_pointers():
    files = [path for kind in ("pxd", "pyx") for path in Path(build.ROOT).glob(f"[ecp]*/**/*.{kind}")]
    assert {path.name for path in files if "protocol.pointers" in path.read_text()} == {"kernels.pyx"}


def test_a_record_is_built_as_its_class_builds_it():
    new = forms(COLUMNS, "constructor")[0](Tally)
    for unnamed, named in [
        ((), {}),
        ((3, 2), {"reward": 0.5}),
        ((), {"requests": 3, "size_peer": 1.5}),
        ((), {"reward": 0.5, "requests": 3}),
        (tuple(range(12)), {}),
    ]:
        assert spelled(new(*unnamed, **named)) == spelled(Tally(*unnamed, **named))
    for unnamed, named in [((1,), {"requests": 2}), ((), {"reqests": 1}), (tuple(range(13)), {})]:
        with pytest.raises(TypeError):
            new(*unnamed, **named)
    with pytest.raises(TypeError, match="tally"):
        forms(COLUMNS, "constructor")[0](Report)(node=1, period=2)


@pytest.mark.parametrize("count", (0, *COUNTS))
def test_columns(count):
    rng = np.random.default_rng(count)
    requests = requests_of(rng, count, full=True)
    places, bounds = alike(COLUMNS, "grouped", requests.users, 12)
    alike(COLUMNS, "grouped", requests.users * 10_000, 90_000)
    alike(COLUMNS, "parts", alike(COLUMNS, "select", requests, places), bounds, range(1, 10))
    for column in (requests.items, requests.weights, requests.items.astype(np.int32), requests.reach):
        alike(COLUMNS, "taken", column, places[: count // 2])
        alike(COLUMNS, "joined", [column, column[:0], column[::2]])
    alike(COLUMNS, "joined", (requests.items, requests.weights))
    alike(COLUMNS, "repeated", [3, 1, 2], [count, 0, 2])
    alike(COLUMNS, "as_table", [(Tally(2, reward=0.5), (True,))] * count, 13)
    alike(COLUMNS, "check_below", requests.items, ITEMS)
    for ids in (requests.order, requests.order - 1, requests.items, np.sort(requests.items)):
        alike(COLUMNS, "is_item_set", ids, 3 * count - 1)
    for values in (requests.items - 20, requests.items.astype(np.int16)):
        assert (alike(COLUMNS, "from_narrow", alike(COLUMNS, "narrow_bytes", values)) == values).all()
    assert alike(COLUMNS, "narrow_bytes", np.append(requests.items, 2**31)) is None


@pytest.mark.parametrize("count", COUNTS)
def test_a_cache_changes_and_is_rewound(count):
    rng = np.random.default_rng(count)
    requests, sizes = requests_of(rng, count), rng.integers(1, 99, ITEMS) / 4
    holds, changes, hits = np.zeros((ROWS, ITEMS), bool), {}, []
    for row in range(ROWS):
        start, made, hit, end = replaced(rng, requests)
        holds[row, start] = True
        changes[row], held, _ = alike(NODE, "apply_changes", holds[row], start, sizes, requests, *made)
        assert held.tolist() == end
        alike(NODE, "remark", holds[row], start, held)
        holds[row] = np.isin(np.arange(ITEMS), held)
        hits.append(hit)
    assert alike(NODE, "held_when_asked", holds, changes, requests).tolist() == hits
    alike(NODE, "held_when_asked", holds, {1: changes[1]}, requests_of(rng, count))


@pytest.mark.parametrize("count", COUNTS)
@pytest.mark.parametrize("links", ["rates", "round trips", "reach"])
def test_requests_are_routed_and_served(count, links):
    rng = np.random.default_rng(count)
    requests, sizes = requests_of(rng, count, full=links == "reach"), rng.random(ITEMS)
    found = rng.random((ROWS, count)) < 0.3
    found[-1] = True
    delays, rtts = np.array([0.1, 0.1, 0.0, 0.0, 0.7]), rng.random(ROWS) if links == "round trips" else None
    if requests.reach is not None:
        requests.reach[:, 1] = np.inf
    ties = np.array([3, 1, 2, 0, 4])
    rows = alike(NODE, "quickest", found, ties, delays, rtts, sizes, requests.items, requests.reach)
    alike(NODE, "serve", requests, rows, delays, rtts, sizes, requests.reach)


@pytest.mark.parametrize("wrong", [-ITEMS - 1, ITEMS, 2**40])
def test_an_index_out_of_range_is_refused(wrong):
    requests, ids = requests_of(np.random.default_rng(0), 3), np.array([0, wrong, 1])
    holds, sizes, none = np.zeros(ITEMS, bool), np.ones(ITEMS), ids[:0]
    refused(IndexError, COLUMNS, "taken", sizes, ids)
    refused(IndexError, COLUMNS, "grouped", ids, ITEMS)
    refused(IndexError, COLUMNS, "check_below", ids, ITEMS)
    refused(IndexError, NODE, "remark", holds, none, ids)
    refused(IndexError, NODE, "held_when_asked", holds[None], {}, requests._replace(items=ids))
    refused(IndexError, NODE, "serve", requests, ids, np.ones(ROWS), None, sizes, None)
    for changes in (
        ([wrong], [], []),
        ([-1], [], []),
        ([], [wrong], [1]),
        ([], [0], [wrong]),
        ([], [0], [-1]),
    ):
        refused(IndexError, NODE, "apply_changes", holds, none, sizes, requests, *changes)


def test_malformed_columns_and_impossible_changes_are_refused():
    requests, sizes = requests_of(np.random.default_rng(0), 3), np.ones(ITEMS)
    holds, rows = np.zeros(ITEMS, bool), np.zeros(3, np.int64)
    refused(ValueError, COLUMNS, "from_narrow", b"12345")
    refused(ValueError, COLUMNS, "as_table", [((1, 2),), ((3,),)], 2)
    refused(ValueError, COLUMNS, "as_table", [((1, 2), (3,))], 2)
    refused(ValueError, COLUMNS, "repeated", [1, 2], [2, -1])
    refused(ValueError, NODE, "serve", requests._replace(weights=np.ones(2)), rows, sizes, None, sizes, None)
    for changes in (([0, 0], [], []), ([], [0], [5])):
        refused(ValueError, NODE, "apply_changes", holds, rows[:0], sizes, requests, *changes)


@pytest.mark.parametrize("spread", [1, 2**20])
def test_slots(spread):
    rng, twins = np.random.default_rng(1), [kind() for kind in forms("edgenode.policies.slots", "Slots")]
    for step, item in enumerate((rng.integers(-300, 300, 20_000) * spread).tolist()):
        adds = not twins[1].of(item) and step // 3000 % 2 == 0
        assert len({(it.add(item) if adds else it.remove(item), it.count, it.of(item)) for it in twins}) == 1
        assert [it.has(item) for it in twins] == [adds, adds]
        if step % 500 == 0:
            assert twins[0].listed().tolist() == twins[1].listed().tolist()
            assert [twins[0].of(twins[0].item_in(slot + 1)) for slot in range(twins[0].count)] == [
                *range(1, twins[1].count + 1)
            ]
        if step % 7001 == 7000:
            for it in twins:
                it.clear()


@pytest.mark.parametrize("items", [3, 50_000])
def test_recency(items):
    rng, twins = (
        np.random.default_rng(1),
        [kind(items) for kind in forms("edgenode.policies.recency", "Recency")],
    )
    for item in rng.choice([0, 1, items // 2, items - 1], 2000).tolist():
        if item not in twins[1].listed():
            action = "append"
        elif (action := rng.choice(["refresh", "remove", "pop_oldest"])) == "pop_oldest":
            assert twins[0].pop_oldest() == twins[1].pop_oldest()
            continue
        for it in twins:
            getattr(it, action)(item)
        assert twins[0].listed() == twins[1].listed()


def test_the_event_heap():
    module, orders = "edgenode.engines.events", []
    for kind, new_event in zip(forms(module, "Heap"), forms(module, "new_event"), strict=True):
        rng, heap, order = np.random.default_rng(1), kind(), []
        for number in range(6000):
            if heap.count and rng.random() < (0.3 if number < 3000 else 0.8):
                order.append((heap.first_time, heap.first().kind, heap.pop().kind, heap.first_time))
            else:
                heap.push(float(rng.integers(40)), new_event(number, None))
        orders.append(order)
    assert orders[0] == orders[1]


def test_a_joint_action_table_learns_the_same_in_numpy():
    found = defaultdict(list)
    for form in forms("edgenode.policies.joint", "JointActionTable"):
        rng, table = np.random.default_rng(1), form(ITEMS, 3)
        for _ in range(60):
            own, *peers = (np.flatnonzero(rng.random(ITEMS) < 0.3) for _ in range(4))
            rewards = rng.random(ITEMS) * (rng.random(ITEMS) < 0.4)
            table.observe(peers)
            table.update(own, rewards[own])
            table.update_all(rng.random(ITEMS) < 0.3, rewards)
            found[form].append(spelled([table.expected(), table.rows, table.entries]))
        found[form].append(sorted(attributes(table)))  # so each build reads the other's checkpoints
    compiled, in_numpy = found.values()
    assert compiled == in_numpy


def test_gossips_counts_save_the_same_in_both_builds():
    compiled, plain = (
        dict(capture(form(9, 1.0))[1]) for form in forms("edgenode.policies.gossip.forecast", "Counts")
    )
    assert compiled == plain


def test_ranked():
    rng, twins = np.random.default_rng(1), [kind() for kind in forms("edgenode.policies.ranked", "Ranked")]
    for step, item in enumerate(rng.integers(200, size=10_000).tolist()):
        removes, first = item in twins[1] and rng.random() < 0.4, float(rng.integers(30))
        for it in twins:
            it.remove(item) if removes else it.put(item, first, step)
        if step % 500 == 0:  # through a checkpoint, from each form into the other
            states = [capture(it) for it in twins]
            twins = [reinstate(type(it)(), state) for it, state in zip(twins, states[::-1], strict=True)]
            assert list(twins[0].ascending()) == list(twins[1].ascending())
        assert len({(len(it), it.lowest(), it.priority_of(it.lowest())) for it in twins if it}) <= 1
