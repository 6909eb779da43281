"""Says which node's policy a run waits for, and holds it to the scenario's `policy_time_limit`."""

import contextlib
import math
from collections.abc import Callable, Iterator

from controller.scenario.units import seconds
from edgenode.node.watchdog import Abandoned, LongCall, Watchdog
from protocol.errors import RunError

_SECONDS_BEFORE_A_NOTICE = 5.0


class SlowPolicies:
    def __init__(self, limit: float | str | None, notice: Callable[[str], None]) -> None:
        self._limit = math.inf if limit is None else seconds(limit)
        self._notice = notice
        # Each notice doubles this, so a policy that is slow in every period is not named in every period.
        self._next_notice = _SECONDS_BEFORE_A_NOTICE

    def hear(self, call: LongCall, period: int) -> None:
        """Raises RunError past the limit. A negative period is the start."""
        when = "at its start" if period < 0 else f"in period {period}"
        text = f"the policy of node {call.node} has spent {call.seconds:.0f} s in {call.place} {when}"
        if call.seconds > self._limit:
            raise RunError(f"{text}, and policy_time_limit is {self._limit:g} s")
        if call.seconds >= self._next_notice:
            self._next_notice = 2 * call.seconds
            advice = "; --set policy_time_limit=60s would end such a wait" if self._limit == math.inf else ""
            self._notice(f"waiting: {text}{advice}")

    @contextlib.contextmanager
    def in_this_thread(self, period: Callable[[], int], warn: Callable[[str], None]) -> Iterator[None]:
        """For an engine that calls the policies itself."""

        def tell(call: LongCall) -> None:
            try:
                self.hear(call, period())
            except RunError as error:
                if watchdog.can_interrupt:
                    raise Abandoned(error) from None
                warn("a policy went past policy_time_limit, which here only --engine processes can enforce")

        try:
            with Watchdog(tell) as watchdog:
                yield
        except Abandoned as error:
            raise RunError(str(error)) from None
