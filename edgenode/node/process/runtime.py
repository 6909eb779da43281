"""A node process: an asyncio loop that finds the controller, joins its run, and waits for the next."""

import asyncio
import contextlib
import math
import signal

from edgenode.node.checkpoint import Checkpoints
from edgenode.node.process.connection import (
    DISCONNECTED,
    KEYS_DIFFER,
    SECONDS_BETWEEN_TRIES,
    Connection,
    Ending,
    Log,
)
from edgenode.node.process.options import NodeOptions
from edgenode.node.versions import checksum
from edgenode.node.watchdog import Watchdog
from protocol.control import (
    Dismissal,
    Finish,
    Refusal,
)
from protocol.errors import InputError, RunError
from protocol.text import remote_text


def run_node(options: NodeOptions) -> None:
    """Call from the main thread. SIGTERM makes it leave the run and return."""

    async def until_terminated() -> None:
        loop, serving = asyncio.get_running_loop(), asyncio.create_task(serve(options))

        def terminate(*_: object) -> None:
            serving.cancel()  # at once, so that a call to a policy that hangs is given up too
            loop.call_soon_threadsafe(lambda: None)

        signal.signal(signal.SIGTERM, terminate)
        try:
            await asyncio.wait([serving])
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the process is about to end in any case
        if not serving.cancelled():
            serving.result()

    # Windows's default loop cannot watch a descriptor.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(until_terminated())


async def serve(options: NodeOptions) -> None:
    """Returns after one run if `options.once`, and otherwise never."""
    checkpoints, log = Checkpoints(options.id, options.state_dir), Log(options)
    log(f"waiting for the controller at {options.controller}")
    ending: Ending | None = None
    checksums = {name: checksum(policy) for name, policy in options.plugins.items()}
    deadline: float | None = None
    while True:
        previous, connection = ending, Connection(options, checkpoints, log, deadline)
        try:
            with Watchdog(connection.on_long_call), contextlib.closing(connection):
                async with connection.until_joined:
                    ending = await connection.run(checksums)
        except TimeoutError:
            raise RunError(f"the controller has not come back in {options.wait:g} seconds") from None
        if connection.joined and options.once and options.wait < math.inf:
            deadline = asyncio.get_running_loop().time() + options.wait
        log.between_runs = isinstance(ending, Finish)
        if isinstance(ending, Refusal):
            text = f"the controller at {options.controller} refuses this node: {remote_text(ending.reason)}"
            if ending.lasting or (options.once and ending is not KEYS_DIFFER):
                raise InputError(text)
            # A controller that is closing down may break off one handshake too.
            if ending is not KEYS_DIFFER or previous is KEYS_DIFFER:
                log(f"{text}; waiting")
            await asyncio.sleep(SECONDS_BETWEEN_TRIES)
        elif isinstance(ending, Dismissal):
            if options.ticket and ending is DISCONNECTED:
                return
            if connection.joined:
                how_long = "" if deadline is None else f" up to {options.wait:g} seconds"
                log(f"left the run: {remote_text(ending.reason)}; waiting{how_long} for the controller")
        elif options.once and ending.state == "failed":
            raise RunError(connection.failure or "the run failed; the controller says why")
        else:
            log(f"the run is over ({remote_text(ending.state)})" + ("" if options.once else "; waiting"))
            if options.once:
                return
