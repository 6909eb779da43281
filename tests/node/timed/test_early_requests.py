from edgenode.api.run import resolve
from edgenode.node.timed.driver import AS_PARENT, Driver
from edgenode.node.timed.node import TimedNode
from edgenode.session.session import Session


class Recorder(Driver):
    def __init__(self):
        self.reports = []

    def fetch(self, source, request, how, saving):
        pass

    def answer(self, asker, copy):
        pass

    def report(self, report):
        self.reports.append(report)


def test_a_fetch_for_a_child_whose_clock_is_ahead_counts_in_the_first_period():
    session = Session(resolve("tiers", nodes=3, periods=2))
    controller, driver = session.controller, Recorder()
    setup = controller.setup(3)
    parent = TimedNode(setup, controller.links(3), session.policy_at(3).found.policy, driver)
    parent.node_asks(0.0, 1, (0, 7, 0, 1.0, None, None), AS_PARENT, 0.0, "the child")
    parent.begin_period(0.001, 0)
    parent.item_arrives(0.2, 7, None)
    parent.begin_period(2.0, 1)
    assert [(report.period, report.traffic.origin_size) for report in driver.reports] == [(0, setup.sizes[7])]
