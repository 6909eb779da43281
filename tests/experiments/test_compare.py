import json

import pytest
from scipy import stats

import edgenode
from controller.scenario.files import load_scenario
from edgenode.experiments.commands.compare import compare, default_bound
from tests.experiments.helpers import rows_of, write_plugin, write_scenario
from tests.support import command, run_inline, small


def test_the_figures_are_those_of_single_runs():
    found = compare(small(), policies="marl,lru", seeds=3, seed=4)
    runs = {
        policy: [run_inline(policy=policy, seed=seed) for seed in (4, 5, 6)]
        for policy in ("marl", "lru", "static-optimal")
    }
    assert sorted(s["digest"] for s in found.summaries) == sorted(r["digest"] for p in runs for r in runs[p])

    def interval(first, second, key):
        return stats.ttest_rel(
            *([run[key] for run in runs[p]] for p in (first, second))
        ).confidence_interval()

    difference, regret = found["lru"].differences["hit_rate"], found["marl"].metrics["regret"]
    assert (difference.low, difference.high) == pytest.approx(interval("lru", "marl", "hit_rate"))
    assert (regret.low, regret.high) == pytest.approx(interval("marl", "static-optimal", "weighted_latency"))
    assert found["marl"].metrics["prefetched_per_request"].mean == pytest.approx(
        sum(run["prefetched"] / run["requests"] for run in runs["marl"]) / 3
    )
    assert [standing.sees for standing in found.policies] == ["hits", "requests", "future"]
    assert all("Sees" in table.header for table in found.tables())
    assert "(synthetic)" in str(found)


@pytest.mark.parametrize(
    ("scenario", "bound"), [("mec", "static-optimal"), ("d2d", "informed"), ("delayed-hits", "belady")]
)
def test_the_default_bound_fits_the_scenario(scenario, bound):
    assert default_bound(load_scenario(scenario)) == bound


def test_the_bound_can_be_chosen_or_left_out():
    assert compare(small(), policies="lru", seeds=1, bound="belady")["belady"].metrics["regret"].mean == 0
    unbounded = compare(small(), policies="lru", seeds=1, bound=None)
    assert [standing.policy for standing in unbounded.policies] == ["lru"]
    assert "regret" not in unbounded["lru"].metrics


def test_a_default_bound_that_cannot_run_costs_only_the_regret(tmp_path):
    plugin = write_plugin(tmp_path)
    with (tmp_path / "mine.py").open("a") as file:
        file.write("Mine.sees = 'future'\n")
    found = compare(small(policies={"ideal": {"use": plugin, "fate": "refuse"}}), policies="lru", seeds=1)
    assert found.bound is None
    assert "not today" in found.warnings()[0]


def test_a_parameter_goes_to_the_policies_that_have_it():
    found = compare(small(), policies="sarl,lru", seeds=1, set={"policy.reward": "own"})
    assert found.summaries[0]["params"]["reward"] == "own"
    with pytest.raises(edgenode.InputError, match=r"policy\.rewrad"):
        compare(small(), policies="sarl,lru", seeds=1, set={"policy.rewrad": "own"})


def test_a_class_in_memory_is_never_taken_for_an_earlier_one(tmp_path):
    def hit_rate(items):
        class Fixed(edgenode.Policy):
            def decide(self, period):
                return items

        found = compare(small(), policies=[Fixed], seeds=1, bound=None, out=tmp_path / "out", workers=2)
        return found["Fixed"].metrics["hit_rate"].mean

    assert hit_rate([0]) < hit_rate([0, 1, 2, 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": "lru,lru"}, "listed twice"),
        ({"policies": "lru,"}, "commas"),
        ({"policies": "lur"}, "unknown policy"),
        ({"bound": "best"}, "unknown policy"),
        ({"seeds": 0}, "seeds"),
        ({"workers": 0}, "workers"),
        ({"engine": "threads"}, "unknown engine"),
        ({"trace": "./absent.csv"}, "absent.csv"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(edgenode.InputError, match=message):
        compare(small(), out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_policy_that_fails_raises_and_the_others_are_kept(tmp_path):
    policies, out = [write_plugin(tmp_path), "lru"], tmp_path / "out"
    with pytest.raises(edgenode.RunError, match="boom"):
        compare(small(), policies=policies, seeds=1, bound=None, set={"policy.fate": "raise"}, out=out)
    assert [row["status"] for row in rows_of(out)] == ["failed", "finished"]


def test_the_command_prints_only_its_record(tmp_path):
    write_plugin(tmp_path)
    scenario = write_scenario(tmp_path)
    options = ["--policies", "./mine.py:Mine,lru", "--set", "policy.fate=print", "--seeds", 2, "--workers", 1]
    done = command("compare", scenario, *options, "--out", "out", "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    record = json.loads(done.stdout)
    assert record == json.loads((tmp_path / "out" / "experiment.json").read_text())
    assert [standing["policy"] for standing in record["policies"]] == ["Mine", "lru", "static-optimal"]
    assert "[6/6]" in done.stderr
