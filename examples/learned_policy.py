"""Learns when a copy on the second radio is worth its air time, and is then a policy.

python examples/learned_policy.py rough-line 12 copying.json
PYTHONPATH=examples railhop race rough-line \\
    --policies "learned_policy:Learned[file=$PWD/copying.json],predictive,duplicate"
"""

import json
import random
import sys
from collections import defaultdict
from pathlib import Path

from policies import Roaming, features, paths_of

FRONT, REAR, BOTH = range(3)
HELD_EPOCHS = 10
"""An action is kept for half a second, so that the misses that follow are its own."""


def situation(numbers):
    """The better radio, and its signal in steps of 5 dB."""
    front, rear = numbers[0] * numbers[3], numbers[6] * numbers[9]
    return (FRONT if front >= rear else REAR), int(20 * max(front, rear))


class Learned:
    def __init__(self, file):
        self.copies_at = set(json.loads(Path(file).read_text()))
        self.roaming = Roaming()

    def decide(self, seen):
        better, level = situation(features(seen))
        action = BOTH if level in self.copies_at else better
        return self.roaming.decide(seen, paths_of(action, seen), f"signal level {level}")


def train(scenario, trips):
    """Tries both choices at random, and returns the levels at which copying earned more."""
    import gymnasium  # Only training needs it, so a train can load this file.

    env = gymnasium.make("railhop.envs:Handoff-v0", scenario=scenario)
    rewards, chance = defaultdict(list), random.Random(1)
    for seed in range(1001, 1001 + trips):
        numbers, has_ended = env.reset(seed=seed)[0], False
        while not has_ended:
            level, copies, earned = situation(numbers)[1], chance.random() < 0.5, 0.0
            for _ in range(HELD_EPOCHS):
                if not has_ended:
                    action = BOTH if copies else situation(numbers)[0]
                    numbers, reward, has_ended, _, _ = env.step(action)
                    earned += reward
            rewards[level, copies].append(earned)
    mean = {key: sum(each) / len(each) for key, each in rewards.items()}
    return [at for at in range(21) if mean.get((at, True), 0) > mean.get((at, False), 0)]


if __name__ == "__main__":
    scenario, trips, file = sys.argv[1:]
    levels = train(scenario, int(trips))
    Path(file).write_text(json.dumps(levels))
    print("It copies where the better radio hears", [5 * level - 128 for level in levels], "dBm")
