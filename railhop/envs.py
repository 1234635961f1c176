"""`gymnasium.make("railhop.envs:Handoff-v0", scenario=...)`. docs/research.md describes it."""

import os
import weakref
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import msgspec
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from policies import Observation, features, paths_of
from policies.learning import FEATURES_OF_A_RADIO, FEATURES_OF_THE_TRAIN
from policies.registry import DEFAULT_POLICY
from policies.setup import COPY_PRICE
from railhop.python import arguments
from railhop.python.stepping import SteppedTrip
from testbed.configs import Choice
from testbed.sim.run import require_runnable
from userfiles.errors import InputError

Features = NDArray[np.float32]

_TIMEOUT_PRICE = 100.0
"""In missed messages. Chosen: a timeout brakes the train, so it outweighs the 36 that it spans."""


class HandoffEnv(gymnasium.Env[Features, np.int64]):
    """A step is one epoch of the real controller, and an episode one trip."""

    def __init__(
        self,
        scenario: str | os.PathLike[str] = "rough-line",
        overrides: Mapping[str, Any] | None = None,
        copy_price: float = COPY_PRICE,
        timeout_price: float = _TIMEOUT_PRICE,
        render_mode: None = None,
    ) -> None:
        self._scenario = line = arguments.scenario_of(scenario, overrides)
        require_runnable(line, Choice(DEFAULT_POLICY))
        train = line.train
        self._radios = len(train.offsets_m) if train.share_radios else train.radios
        if self._radios == 1:
            raise InputError("train.radios: one radio leaves no path to choose. Set it to 2.")
        self._copy_price, self._timeout_price = copy_price, timeout_price
        size = FEATURES_OF_A_RADIO * self._radios + FEATURES_OF_THE_TRAIN
        self.observation_space = spaces.Box(0.0, 1.0, (size,), np.float32)
        self.action_space = spaces.Discrete(2**self._radios - 1)
        self.seen: Observation | None = None
        """All that a policy would see in this epoch."""
        self._trip: SteppedTrip | None = None
        self._abandon: Callable[[], object] = lambda: None
        self._judged = 0
        """How many of the train's requests are past their deadline."""
        self._answered_s, self._is_braked = 0.0, False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Features, dict[str, Any]]:
        """A seed gives the same air as `railhop sim --seed` does."""
        super().reset(seed=seed)
        self.close()
        trip_seed = int(self.np_random.integers(arguments.MAX_SEED)) if seed is None else seed
        self._trip = trip = SteppedTrip(self._scenario, trip_seed)
        self._abandon = weakref.finalize(self, trip.abandon)
        self._judged, self._answered_s, self._is_braked = 0, 0.0, False
        if not isinstance(seen := trip.wait(), Observation):
            raise InputError("faults: the train's daemon is down from the start. Move its fault.")
        self.seen = seen
        return self._features(), {"seed": trip_seed}

    def step(self, action: np.int64) -> tuple[Features, float, bool, bool, dict[str, Any]]:
        if not (trip := self._trip) or not self.seen:
            raise gymnasium.error.ResetNeeded("The trip has ended, or not begun. Call reset().")
        if not self.action_space.contains(action):
            raise InputError(f"action: cannot be {action!r}. Give one of {self.action_space}.")
        ready = [path for path in paths_of(int(action), self.seen) if self.seen.radios[path].ready]
        sent_before = len(trip.requests)
        trip.act(int(action))
        news = trip.wait()
        info: dict[str, Any] = {
            "missed": self._count_misses(trip),
            "copies": max(len(ready) - 1, 0) * (len(trip.requests) - sent_before),
            "timeouts": self._count_timeouts(trip),
        }
        cost = info["missed"] + self._copy_price * info["copies"]
        cost += self._timeout_price * info["timeouts"]
        if isinstance(news, Observation):
            self.seen = news
        else:
            info["summary"] = msgspec.json.decode(msgspec.json.encode(news))
            self.close()
        return self._features(), 0.0 - cost, self._trip is None, False, info

    def close(self) -> None:
        self._abandon()
        self._trip = None

    def _features(self) -> Features:
        assert self.seen
        return np.array(features(self.seen, self._radios), np.float32)

    def _count_misses(self, trip: SteppedTrip) -> int:
        """Among the requests whose deadline has passed since the last step."""
        deadline_s, missed = self._scenario.traffic.deadline_ms / 1000, 0
        for request in trip.requests[self._judged :]:
            if request.sent_s + deadline_s >= trip.ridden_s:
                break
            self._judged += 1
            missed += not request.answers_s or request.answers_s[0] - request.sent_s > deadline_s
        return missed

    def _count_timeouts(self, trip: SteppedTrip) -> int:
        """A silence counts once, in the step in which it outlasts the timeout."""
        if (latest_s := trip.answered_s) > self._answered_s:
            self._answered_s, self._is_braked = latest_s, False
        asked_s = min(trip.ridden_s, trip.duration_s)
        is_over = asked_s - self._answered_s > self._scenario.traffic.timeout_ms / 1000
        is_new, self._is_braked = is_over and not self._is_braked, is_over
        return int(is_new)


gymnasium.register("Handoff-v0", entry_point="railhop.envs:HandoffEnv")
