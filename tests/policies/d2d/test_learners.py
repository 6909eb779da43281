import msgpack
import pytest

from benchmarks.dense_jal import dense_jal
from protocol.errors import InputError
from tests.policies.d2d.cells import LOPSIDED, asked_in, caches_of, cell, useful_neighbours, world_of
from tests.policies.d2d.literal import Algorithm1, Algorithm2
from tests.support import run_inline, step_through

CASES = {
    "plain": cell(),
    "one-way links": LOPSIDED,
    "other parameters": cell(seed=2, policy__share=0.9, policy__exponent=1.2, workload__ranking="node"),
    "items too large to cache": cell(seed=3, capacity=7),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("policy", "algorithm"), [("il", Algorithm1), ("jal", Algorithm2)])
def test_decides_as_the_algorithm_box_does(policy, algorithm, case):
    overrides = CASES[case]
    literal = algorithm(
        world_of(overrides), overrides.get("policy.share", 0.5), overrides.get("policy.exponent", 0.56)
    )
    for nodes, works, reports in step_through("d2d", policy, overrides):
        caches = {phone: literal.optimize(phone, held) for phone, held in caches_of(reports).items()}
        assert caches_of(reports) == caches, f"period {works[0].period}"
        literal.observe(caches, asked_in(works))
        assert works[0].period < 15 or all(node.policy.opening.over for node in nodes)
    assert literal.T == 40


def test_the_one_way_case_has_links_of_both_sorts():
    world = world_of(LOPSIDED)
    useful = {(phone, other) for phone in range(1, 7) for other in useful_neighbours(world, phone)}
    assert {(other, phone) in useful for phone, other in useful} == {True, False}


def test_the_dense_benchmark_does_the_same_work():
    overrides = cell(nodes=10, topology__radius=40)
    ours = run_inline("d2d", set=overrides)["mean_latency"]
    assert dense_jal(world_of(overrides)) == pytest.approx(ours, rel=1e-9)


def test_a_phone_with_24_neighbours_stays_small():
    crowd = cell(nodes=25, periods=60, capacity=30, topology__radius=14, workload__items=200)
    *_, (nodes, _, _) = step_through("d2d", "jal", crowd)
    phone = nodes[0].policy
    assert len(phone.view.neighbours) == 24
    assert phone.opening.over
    # A dense table would take 2^25 entries for each item, 50 GiB in all.
    assert len(msgpack.packb(phone.state())) < 2**20


@pytest.mark.parametrize(("key", "value"), [("share", 1.5), ("share", -0.1), ("exponent", -1)])
def test_refuses_a_parameter_out_of_range(key, value):
    with pytest.raises(InputError, match=f"policy.{key} must be from"):
        run_inline("d2d", set=cell(**{f"policy__{key}": value}))
