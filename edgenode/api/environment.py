"""The emulator as a PettingZoo `ParallelEnv`: the same nodes and controller, with decisions from outside."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.traces.frames import TraceSource
from edgenode.api.run import ScenarioSource, resolve
from edgenode.engines.inline import make_nodes, play_period
from edgenode.policies.base import Policy
from edgenode.policies.knapsack import Knapsack
from edgenode.policies.plugins import Found
from edgenode.policies.view import Ints, Observation
from edgenode.session.session import Session
from protocol.errors import InputError

try:
    from gymnasium.spaces import Box
    from pettingzoo import ParallelEnv
except ImportError:
    raise InputError('the environment needs PettingZoo: in a clone, run pip install ".[rl]"') from None

Observations = dict[str, NDArray[np.float32]]
Infos = dict[str, dict[str, Any]]


class _Agent(Policy):
    """Holds what it was told to, and keeps what it saw."""

    rows: ClassVar[int] = 3

    def start(self) -> None:
        self.knapsack = Knapsack(self.view.sizes, self.view.capacity)
        self.forget()

    def forget(self) -> None:
        self.observation = np.zeros((self.rows, self.view.items), np.float32)
        self.reward = 0.0

    def choose(self, action: ArrayLike) -> None:
        scores = np.asarray(action, float)
        if scores.shape != (self.view.items,) or np.isnan(scores).any():
            raise InputError(
                f"node_{self.view.id}: an action is a number for each of {self.view.items} items"
            )
        ranking = np.argsort(-scores, kind="stable")
        self.chosen = self.knapsack.fill(ranking[scores[ranking] > 0])

    def decide(self, period: int) -> Ints:
        return self.chosen

    def learn(self, seen: Observation) -> None:
        self.observation[0, seen.held] = 1
        self.observation[1] = self.view.peer_holds.sum(axis=0)
        np.add.at(self.observation[2], seen.served.items, 1)
        if seen.own is not None:
            np.add.at(self.observation[3], seen.own.requests.items, 1)
        self.reward = float(seen.served.rewards.sum())


class _AgentSeeingRequests(_Agent):
    sees = "requests"
    rows = 4


class CachingEnv(ParallelEnv):  # type: ignore[misc]
    """One agent for each node, and one step for each period.

    An action scores every item; the cache takes those above 0, highest first, while they fit. An
    observation has a column for each item and these rows: held here, neighbours that hold it, requests
    served here and, if the agents see `requests`, requests by the node's own users. The reward is the
    weighted latency that the node's cache saved.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "edgenode_v1", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: ScenarioSource = "mec",
        *,
        sees: Literal["hits", "requests"] = "hits",
        trace: TraceSource | None = None,
        nodes: int | None = None,
        capacity: float | str | None = None,
        periods: int | None = None,
        set: Mapping[str, Any] | None = None,
    ) -> None:
        if sees not in ("hits", "requests"):
            raise InputError(f"sees must be 'hits' or 'requests', not {sees!r}")
        agent = _Agent if sees == "hits" else _AgentSeeingRequests
        self._policy = Found(agent, "agents", None)
        options = {"trace": trace, "nodes": nodes, "capacity": capacity, "periods": periods}
        self._scenario = resolve(scenario, set, policy=self._policy.name, **options)
        self._next_seed = self._scenario.seed
        self._session = Session(self._scenario, policy=self._policy)
        items = len(self._session.world.workload.sizes)
        self.possible_agents = [f"node_{node}" for node in self._session.controller.node_ids]
        self.agents: list[str] = []
        self.action_spaces = {name: Box(0, 1, (items,)) for name in self.possible_agents}
        self.observation_spaces = {name: Box(0, np.inf, (agent.rows, items)) for name in self.possible_agents}

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Observations, Infos]:
        """Without a seed, the first episode has the scenario's and each later one the next."""
        seed = self._next_seed if seed is None else int(seed)
        self._next_seed = seed + 1
        self._session = Session(self._scenario.model_copy(update={"seed": seed}), policy=self._policy)
        self._nodes = make_nodes(self._session)
        self._session.begin()
        self.agents = list(self.possible_agents)
        self._agents: dict[str, Any] = {f"node_{node.setup.node}": node.policy for node in self._nodes}
        return self._observations(), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise InputError("no episode is running: call reset()")
        for name, agent in self._agents.items():
            if name not in actions:
                raise InputError(f"there is no action for {name}")
            agent.choose(actions[name])
            agent.forget()
        controller = self._session.controller
        infos = {}
        for report in play_period(self._nodes, controller.dispatch()):
            controller.receive(report)
            infos[f"node_{report.node}"] = report.tally._asdict() | report.costs._asdict()
        if controller.finished:
            self.agents, self._session.state = [], "finished"
        rewards = {name: agent.reward for name, agent in self._agents.items()}
        truncations = dict.fromkeys(rewards, controller.finished)
        return self._observations(), rewards, dict.fromkeys(rewards, False), truncations, infos

    def summary(self) -> dict[str, Any]:
        """The episode so far, with the keys of `summary.json`."""
        return self._session.summary()

    def _observations(self) -> Observations:
        return {name: agent.observation for name, agent in self._agents.items()}
