"""What must hold after any plan."""

from testbed.sim.clock import DEPARTURE_S
from testbed.sim.hosts.host import RESTART_S
from tests.seeded.world import World

BRAKES_AFTER_S = 1.8
SERVED_FOR_S = 0.4
LONGEST_SPLIT_S = 2.5
"""With a message's life. After one takeover, two active hosts may take turns for this long."""
QUIET_S = 1.4
"""Without traffic, so that every message's life ends and the sweep counts it."""


def violations(plan):
    """Runs the plan, and returns a sentence for each way in which it went wrong."""
    world = World(plan)
    served_from_s = last_repair_s(plan) + BRAKES_AFTER_S
    world.run(served_from_s + SERVED_FOR_S, QUIET_S)
    return [
        *misdeliveries(world),
        *(disorder(world) if plan.is_ordered else ()),
        *uncounted_losses(world),
        *lack_of_service(world, DEPARTURE_S + served_from_s),
        *needless_takeovers(world, DEPARTURE_S + served_from_s),
        *lack_of_tunnels(world),
    ]


def last_repair_s(plan):
    """A crash or a restart is over when the daemon's process has started again."""
    ends_s = (f.at_s + f.for_s + RESTART_S * (f.kind in ("crash", "restart")) for f in plan.faults)
    return max(ends_s, default=plan.last_fault_ends_s)


def misdeliveries(world):
    for entry in world.ledger.entries:
        if len(entry.receivers) > 1:
            yield f"delivered twice: {entry}"
        elif entry.receivers and entry.receivers != [entry.addressee]:
            yield f"delivered to the wrong application: {entry}"


def disorder(world):
    last = {}
    for entry in world.ledger.packets:
        flow = entry.train, entry.is_upward
        is_overtaken = flow in last and entry.sent_s < last[flow].sent_s
        if is_overtaken and not _both_ends_change_over(world, entry):
            yield f"out of order: {entry} after {last[flow]}"
        last[flow] = entry


def _both_ends_change_over(world, entry):
    """Then no host knows what the old receiver holds. docs/traffic.md states this limit."""
    return all(
        any(
            0 <= entry.delivered_s - at_s < LONGEST_SPLIT_S for at_s in site.cluster.takeovers_s[1:]
        )
        for site in (world.waysides, world.trains[entry.train])
    )


def uncounted_losses(world):
    """A packet that comes out of order is counted by its receiver, and any other by its sender."""
    senders = [(world.waysides, None), *((cabs, at) for at, cabs in enumerate(world.trains))]
    for site, train in senders:
        missing = sum(
            entry.has_entered and not entry.receivers
            for entry in world.ledger.entries
            if (entry.train if entry.is_upward else None) == train
        )
        counted = sum(
            run.control_lost + (run.pair.messages_under_way if run.pair else 0) for run in site.runs
        )
        if world.plan.is_ordered:
            receivers = world.trains if train is None else [world.waysides]
            counted += sum(run.dropped_for_order for each in receivers for run in each.runs)
        if missing > counted:
            sender = "the wayside" if train is None else f"train {train}"
            yield f"lost and not counted: {missing - counted} of {sender}"


def lack_of_service(world, from_s):
    """From this time on, every routed packet and every request arrives."""
    for entry in world.ledger.entries:
        is_an_answer = isinstance(entry.addressee, tuple)
        if entry.sent_s >= from_s and not (entry.receivers or is_an_answer):
            yield f"not served: {entry}"
            return


def needless_takeovers(world, settled_s):
    """The start makes one. A fault may make one as it comes, and one as it goes."""
    for site in (world.waysides, *world.trains):
        takeovers_s = site.cluster.takeovers_s
        if (
            len(takeovers_s) > 1 + 2 * len(world.plan.faults)
            or max(takeovers_s, default=0) > settled_s
        ):
            yield f"too many takeovers: at {takeovers_s}"


def lack_of_tunnels(world):
    if any(site.cluster.owner("ethernet") is None for site in (world.waysides, *world.trains)):
        yield "no tunnel: a shared address leads to no host"
        return
    wayside = _active(world.waysides).wireguard
    for cabs in world.trains:
        train, subnet = _active(cabs).wireguard, cabs.configs[0].routing.near
        shared_key = train.shared_keys.get(wayside.public_key)
        if not shared_key or shared_key != wayside.shared_keys.get(train.public_key):
            yield f"no tunnel: {subnet} and the wayside are not each other's peers"
        elif wayside.routes.get(subnet) != train.public_key:
            yield f"no tunnel: {subnet} is not routed to the active cab"


def _active(site):
    return site.cluster.hosts[site.cluster.owner("ethernet")].daemon
