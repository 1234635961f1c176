"""A simulated trip that stands still at each of one policy's decisions, until it is told one.

The controller calls its policy from deep within the simulator. So the trip runs on a thread of its
own, and that thread and the caller's take turns.
"""

import itertools
import queue
import threading
from dataclasses import replace
from pathlib import Path

from policies import Decision, Observation, Roaming, paths_of, registry
from policies.interface import Policy
from testbed import configs
from testbed.outcome import Request
from testbed.scenario import Scenario
from testbed.score import Result, Tally
from testbed.sim.run import Simulation
from testbed.trip import prepare


class _Abandoned(BaseException):
    """Unwinds the trip's thread. No handler of a policy's mistakes may catch it."""


class _Turns:
    def __init__(self) -> None:
        self.actions: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        self.news: queue.SimpleQueue[Observation | Result | BaseException] = queue.SimpleQueue()


class _Asking:
    """The policy that asks the caller for its paths."""

    def __init__(self, turns: _Turns, scenario: Scenario) -> None:
        self.max_radios = len(scenario.train.offsets_m)
        self.departs_s = 0.0
        self._turns, self._roaming = turns, Roaming(scenario.signal.sensitivity_dbm)

    def decide(self, seen: Observation) -> Decision:
        if seen.time_s < self.departs_s:  # The radios are still finding their first APs.
            return self._roaming.decide(seen, seen.paths)
        self._turns.news.put(seen)
        if (action := self._turns.actions.get()) is None:
            raise _Abandoned
        return self._roaming.decide(seen, paths_of(action, seen))


class SteppedTrip:
    """The caller decides for the first cab of the first train. Any other PC runs `predictive`."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._turns = _Turns()
        asking, made = _Asking(self._turns, scenario), itertools.count()
        others = configs.Choice(registry.DEFAULT_POLICY)
        setup = configs.onboard(scenario, 0, others).policy_setup(Path())

        def make() -> Policy:
            return registry.create(setup) if next(made) else asking

        self._simulation = Simulation(prepare(scenario, seed), replace(others, make=make))
        self._train = self._simulation.trains[0]
        asking.departs_s = self._train.start_s
        self._thread = threading.Thread(
            target=_ride, args=(self._simulation, self._turns), name="trip", daemon=True
        )
        self._thread.start()

    @property
    def requests(self) -> list[Request]:
        return self._train.requests

    @property
    def answered_s(self) -> float:
        return self._train.answered_s

    @property
    def duration_s(self) -> float:
        return self._train.end_s - self._train.start_s

    @property
    def ridden_s(self) -> float:
        return self._simulation.clock.now_s - self._train.start_s

    def wait(self) -> Observation | Result:
        """For the next decision that is due, or for the trip's end."""
        if isinstance(news := self._turns.news.get(), BaseException):
            raise news
        return news

    def act(self, action: int) -> None:
        self._turns.actions.put(action)

    def abandon(self) -> None:
        self._turns.actions.put(None)
        if threading.current_thread() is not self._thread:  # The collector may run on any thread.
            self._thread.join()


def _ride(simulation: Simulation, turns: _Turns) -> None:
    try:
        rides, tally = simulation.run(), Tally("agent")
        tally.add(simulation.trip, rides, simulation.air)
        turns.news.put(tally.result())
    except _Abandoned:
        pass
    except Exception as error:
        turns.news.put(error)
