import zipfile

import pytest

from edgenode.node.checkpoint import unpack_checkpoint
from tests.policies.fran.support import needs_jax
from tests.surface.checkpoints import POLICIES, STORED, first_node_after_saving, run_of

NEURAL = ("dqn", "marl-ddqn", "decor")
CASES = [pytest.param(name, marks=needs_jax if name in NEURAL else ()) for name in POLICIES]


def placements(run):
    return [[report.held.tolist() for report in reports] for _, _, reports in run]


@pytest.mark.parametrize("policy", CASES)
def test_a_stored_checkpoint_goes_on_as_if_never_stopped(policy):
    """A checkpoint names the policy's attributes, so a change to them needs a migration in `restore`."""
    unbroken, resumed = run_of(policy), run_of(policy)
    first_node_after_saving(unbroken)
    node = first_node_after_saving(resumed)
    with zipfile.ZipFile(STORED) as archive:
        _, state = unpack_checkpoint(archive.read(policy), node.setup)
    node.policy = type(node.policy)(node.view, node.policy.params)
    node.restore(state)
    assert placements(resumed) == placements(unbroken)
