"""Builds a plan's line, and strikes it with the plan's faults."""

import random
from itertools import chain

from msgspec.structs import replace

from onboard.config import (
    RADIO_NAMES,
    CabPairing,
    ModemConfig,
    OnboardConfig,
    RadioConfig,
    TrainRouting,
)
from testbed import cellular
from testbed.addresses import (
    ZC_ADDRESSES,
    ZC_SUBNET,
    cab_address,
    on_train_ethernet,
    own_addresses,
    train_address,
    train_name,
    wayside_address,
)
from testbed.air.cellular import CellularLink
from testbed.fault import NETWORKS
from testbed.sim.clock import DEPARTURE_S, Clock
from testbed.sim.hosts.cluster import CABS, WAYSIDES
from testbed.sim.hosts.modem import SimModem
from testbed.sim.hosts.pc import Cabs
from testbed.sim.hosts.wayside import Waysides
from tests.seeded import traffic
from tests.seeded.radio import Network, SteadyRadio
from trainlink.keys import MAX_KEYS, Keys, new_secret
from trainlink.routing_config import ControlRule
from wayside.config import WaysideChannel, WaysideConfig, WaysidePairing, WaysideRouting

IMPAIRMENTS = {"crash": "no power", "restart": "stopped", "hang": "hung"}
LONGEST_DELAY_S = 0.1
WIFI_CHANNELS = 1, 36


def subnet_of(train):
    return f"{on_train_ethernet(train, 0)}/24"


def control_of(plan):
    """The packets here have no protocol, which is the number 0."""
    return (ControlRule(protocol=0, ordered=plan.is_ordered),)


def wayside_config(plan):
    subnets = {train_name(train): subnet_of(train) for train in range(len(plan.cabs))}
    pair = WaysidePairing(partner=own_addresses(1)[-1], key_file="pair.key", interfaces=NETWORKS)
    return WaysideConfig(
        addresses=(wayside_address(0), wayside_address(1)),
        channels=(WaysideChannel(traffic.PORT.id, forward=f"{ZC_ADDRESSES[0]}:7400"),),
        key_dir="keys",
        routing=WaysideRouting(subnets=(ZC_SUBNET,), trains=subnets, control=control_of(plan)),
        pair=pair if plan.waysides == 2 else None,
    )


def cab_config(plan, train, cab):
    pair = CabPairing(
        cab=cab + 1,
        partner=cab_address(train, 1 - cab),
        gateway=on_train_ethernet(train, 1),
        share_radios=plan.share_radios,
    )
    radios = (
        RadioConfig(
            RADIO_NAMES[path],
            wayside_address(path),
            train_address(2 * train + cab, path),
            ssid=NETWORKS[path],
            wifi_channels=(WIFI_CHANNELS[path],),
        )
        for path in (0, 1)
    )
    return OnboardConfig(
        train=train_name(train),
        radios=tuple(radios),
        key_file="train.key",
        routing=TrainRouting(
            subnet=subnet_of(train), wayside_subnets=(ZC_SUBNET,), control=control_of(plan)
        ),
        pair=pair if plan.cabs[train] == 2 else None,
        modems=tuple(
            ModemConfig(f"wwan{at}", "198.51.100.1", plan.is_public)
            for at, its_cab in enumerate(plan.modems)
            if min(its_cab, plan.cabs[train]) == cab + 1
        ),
    )


class World:
    def __init__(self, plan):
        self.plan, self.clock = plan, Clock(DEPARTURE_S)
        self.ledger, self._chance = traffic.Ledger(self.clock), random.Random(plan.seed)
        names = [train_name(train) for train in range(len(plan.cabs))]
        self._keys = {name: Keys(name, [new_secret()]) for name in names}
        self._zc = traffic.Zc(self.ledger, self._chance)
        self.waysides = Waysides(self.clock, wayside_config(plan), dict(self._keys), self._zc)
        self._networks = [
            Network(name, channel, plan.backbone_ms / 1000)
            for name, channel in zip(NETWORKS, WIFI_CHANNELS, strict=True)
        ]
        self.trains = [self._train(at, cabs) for at, cabs in enumerate(plan.cabs)]
        self._rotating = set()
        for fault in plan.faults:
            self.clock.at(DEPARTURE_S + fault.at_s, self._strike, fault)

    def run(self, until_s, then_quietly_for_s):
        self.clock.run_until(DEPARTURE_S + until_s)
        self._zc.is_sending = False
        self.clock.run_until(self.clock.now_s + then_quietly_for_s)

    def _train(self, train, cabs):
        its_configs = [cab_config(self.plan, train, cab) for cab in range(cabs)]
        equipment, chance = traffic.Equipment(train, self.ledger), self._chance
        radios = [
            [SteadyRadio(*each, self.clock, chance) for each in enumerate(self._networks)]
            for _ in its_configs
        ]
        keys = self._keys[train_name(train)]
        equipment.cabs = Cabs(self.waysides, its_configs, radios, keys, equipment, chance.random)
        network = cellular.NETWORKS["public" if self.plan.is_public else "private"]
        for cab, config in enumerate(its_configs):
            for modem in config.modems:
                name = f"{train} {cab} {modem.interface}"
                link = CellularLink(network, [], [], f"{self.plan.seed} {name}")
                equipment.cabs.modems[cab].append(SimModem(name, network, link, self.waysides))
        routed_every_s = traffic.ORDERED_EVERY_S if self.plan.is_ordered else traffic.ROUTED_EVERY_S
        for period_s, send in (
            (routed_every_s, equipment.send_up),
            (routed_every_s, equipment.send_down),
            (traffic.PORT_EVERY_S, equipment.send_by_the_ports),
        ):
            self._after(1 + chance.random() * period_s, self._repeat, period_s, send)
        return equipment.cabs

    def _repeat(self, period_s, send):
        if self._zc.is_sending:
            self._after(period_s, self._repeat, period_s, send)
            send()

    def _after(self, wait_s, action, *arguments):
        self.clock.at(self.clock.now_s + wait_s, action, *arguments)

    def _strike(self, fault):
        if fault.place == "network":
            self._strike_a_network(fault)
        elif fault.place == "cellular":
            self._strike_the_modems(fault)
        elif fault.kind == "rotate key":
            self._rotate_the_key(fault)
        elif fault.place == "wayside":
            self._strike_a_host(self.waysides.cluster, WAYSIDES.cables, fault)
        else:
            cabs = self.trains[fault.train]
            self._strike_a_host(cabs.cluster, CABS.cables, fault)
            for radio in cabs.radios[fault.host] if fault.kind in ("crash", "deaf") else ():
                radio.go_down(fault.for_s)

    def _strike_a_host(self, cluster, cables, fault):
        host = cluster.hosts[fault.host]
        if fault.kind == "split":
            cluster.cut("split", fault.for_s)
        elif fault.kind == "switch":
            for daemon in filter(None, (each.daemon for each in cluster.hosts)):
                daemon.process.run(daemon.pair.driver.switch)
        elif fault.kind == "cable":
            host.impair(cables[int(fault.size * 0.99 * len(cables))], fault.for_s)
        elif fault.kind != "deaf":
            host.impair(IMPAIRMENTS.get(fault.kind, fault.kind), fault.for_s)

    def _strike_the_modems(self, fault):
        cabs = self.trains[fault.train]
        for radio in chain(*cabs.radios) if fault.kind == "no wifi" else ():
            radio.go_down(fault.for_s)
        for modem in chain(*cabs.modems):
            if fault.kind == "no service":
                modem.cut(fault.for_s)
            elif fault.kind == "new port":
                modem.change_its_mapping()

    def _strike_a_network(self, fault):
        network = self._networks[fault.host]
        if fault.kind == "down":
            self.waysides.cluster.cut(network.name, fault.for_s)
            return
        under_way = network.losses if fault.kind == "loss" else network.delays_s
        under_way.append(size := fault.size * (1 if fault.kind == "loss" else LONGEST_DELAY_S))
        self._after(fault.for_s, under_way.remove, size)

    def _rotate_the_key(self, fault):
        """As the manual says: each host gets both keys, in any order, and then the new alone."""
        name = train_name(fault.train)
        if name in self._rotating:
            return
        self._rotating.add(name)
        new = self._keys[name] = Keys(name, [new_secret(), *self._keys[name].secrets][:MAX_KEYS])
        retired = self._keys[name] = replace(new, secrets=new.secrets[:1])
        for keys, from_s in ((new, 0.0), (retired, fault.for_s / 2)):
            for site in (self.waysides, self.trains[fault.train]):
                for index in range(len(site.key_files)):
                    wait_s = from_s + self._chance.random() * fault.for_s / 2
                    self._after(wait_s, self._install, site, index, keys)
        self._after(fault.for_s, self._rotating.remove, name)

    def _install(self, site, index, keys):
        is_a_wayside = site is self.waysides
        site.key_files[index] = site.key_files[index] | {keys.train: keys} if is_a_wayside else keys
        if daemon := site.cluster.hosts[index].daemon:
            daemon.process.run(daemon.reload)
