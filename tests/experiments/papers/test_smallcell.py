from edgenode.experiments.commands.reproduce import reproduce
from edgenode.experiments.papers._paper import Options
from edgenode.experiments.running.runner import Runner


def test_every_claim_is_measured(tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("time,user,item\n" + "".join(f"{row * 8000},{row % 7},{row % 5}\n" for row in range(40)))
    tiny = {"nodes": 2, "periods": 3, "policies.informed.starts": 1}
    options = Options(tmp_path / "out", quick=True, trace=str(trace), assignments=tiny)
    claims = reproduce("smallcell", options, Runner(workers=0)).claims
    assert {claim.figure[0] for claim in claims} >= set("23456789")
    assert [claim.claim for claim in claims if claim.verdict == "not measured"] == []
