"""The daemons' configs in either engine: what a user would write for the same line."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from onboard.config import (
    RADIO_NAMES,
    AccessPoint,
    CabPairing,
    ModemConfig,
    OnboardConfig,
    PositionConfig,
    RadioConfig,
    TrainRouting,
)
from policies import registry
from policies.interface import Policy
from policies.maps.handoff_map import HandoffMap
from policies.maps.map_file import MAP_FILE
from policies.setup import COPY_PRICE, Setup
from testbed import earlier
from testbed.addresses import (
    SSID,
    ZC_ADDRESSES,
    ZC_SUBNET,
    ap_mac,
    cab_address,
    modem_interface,
    on_train_ethernet,
    own_addresses,
    pc_name,
    public_address,
    ssid_of,
    supplicant_dir,
    train_address,
    train_name,
    wayside_address,
)
from testbed.fault import NETWORKS
from testbed.scenario import Scenario
from trainlink.settings import BULK_PORT, CONTROL_PORT, DEFAULT_MODEM_PORT
from userfiles.schema import EVERYWHERE
from wayside.config import (
    MonitorFeed,
    WaysideChannel,
    WaysideConfig,
    WaysidePairing,
    WaysideRouting,
)

RIVALS = {"wpa-supplicant": 1, "plain-sctp": 2, "mptcp": 2, "prp": 2}
"""The real programs that the lab can run in Railhop's place, and the radios that each uses."""


@dataclass(frozen=True)
class Choice:
    """The policy to ride with, and the user's own files for it."""

    policy: str
    table: Path | None = None
    map_file: Path | None = None
    copy_price: float | None = None
    radios: int | None = None
    threshold_dbm: float | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    """The keyword arguments for a user's class."""
    make: Callable[[], object] | None = None
    """Gives each daemon a user's object, in place of a policy that is found by its name."""

    def create(self, setup: Setup) -> Policy:
        return registry.checked(self.make(), setup) if self.make else registry.create(setup)

    def fitted(self, scenario: Scenario) -> Scenario:
        """With as many radios as this choice rides with. A lone one is the front one."""
        takes_any_layout = self.policy == "prp" and scenario.train.cabs == 2
        rivals_radios = None if takes_any_layout else RIVALS.get(self.policy)
        radios = rivals_radios or self.radios or scenario.train.radios
        faults = tuple(fault for fault in scenario.faults if radios == 2 or fault.radio != "rear")
        return replace(scenario, train=replace(scenario.train, radios=radios), faults=faults)

    def require_policy(self, scenario: Scenario) -> None:
        if not self.make:
            registry.create(onboard(scenario, 0, self).policy_setup(Path()))

    def handoff_map(self, scenario: Scenario) -> HandoffMap | None:
        """The user's, or else one from the scenario's earlier trips if the policy could use it."""
        if self.map_file:
            return MAP_FILE.load(self.map_file)
        learns = self.policy in registry.LEARNERS or self.policy not in registry.BUILT_IN
        return earlier.handoff_map(replace(scenario, faults=(), failures=None)) if learns else None


def onboard(scenario: Scenario, train: int, choice: Choice, cab: int = 0) -> OnboardConfig:
    offsets_m = scenario.train.offsets_m[cab * scenario.train.radios :]
    pair = CabPairing(
        cab=2 if cab else 1,
        partner=cab_address(train, 1 - cab),
        gateway=on_train_ethernet(train, 1),
        share_radios=scenario.train.share_radios,
    )
    line, zoned = scenario.line, any(ap.zone for ap in scenario.line.access_points)
    routing = TrainRouting(
        subnet=_subnet(train), wayside_subnets=(ZC_SUBNET,), **_routing_of_both_ends(scenario)
    )
    return OnboardConfig(
        train=train_name(train),
        ssid="" if line.has_networks else SSID,
        wifi_channels=() if line.has_networks else line.wifi_channels,
        radios=tuple(
            RadioConfig(
                name,
                wayside_address(radio),
                None if zoned else train_address(train * scenario.train.cabs + cab, radio),
                offsets_m[radio],
                ssid_of(line.network_of(radio)) if line.has_networks else None,
                line.channels_of(radio) if line.has_networks else None,
            )
            for radio, name in enumerate(RADIO_NAMES[: scenario.train.radios])
        ),
        network="ocb"
        if line.mode == "ocb"
        else "open"
        if line.security == "open"
        else "wpa-supplicant",
        supplicant_dir=supplicant_dir(pc_name(train, cab)),
        key_file="train.key",
        policy=choice.policy,
        policy_parameters=choice.parameters,
        table=str(choice.table.resolve()) if choice.table else None,
        access_points=tuple(
            AccessPoint(ap.name, ap_mac(index).hex(":"), ap.channel, ap.position_m)
            for index, ap in enumerate(scenario.line.access_points)
        ),
        max_mcs=scenario.train.max_mcs,
        noise_dbm=scenario.signal.noise_dbm,
        trust_driver_noise=False,  # hwsim reports -92 dBm whatever the air is like.
        sensitivity_dbm=scenario.signal.sensitivity_dbm,
        copy_price=COPY_PRICE if choice.copy_price is None else choice.copy_price,
        passive_scan=scenario.train.passive_scan,
        ocb_width_mhz=line.ocb_width_mhz,
        routing=routing if scenario.is_routed else None,
        pair=pair if scenario.train.cabs == 2 else None,
        deadline_ms=scenario.traffic.deadline_ms,
        record_dir="record",
        position=PositionConfig(ring_m=line.ring_m),
        threshold_dbm=choice.threshold_dbm or scenario.survey.coverage_dbm,
        dscp=line.dscp,
        modems=_modems(scenario, cab),
    )


def wayside(scenario: Scenario, own_zc: bool, index: int = 0) -> WaysideConfig:
    trains: dict[str | int, str] = {
        train_name(train): _subnet(train) for train in range(scenario.train.count)
    }
    routing = WaysideRouting(subnets=(ZC_SUBNET,), trains=trains, **_routing_of_both_ends(scenario))
    forwards = own_zc and not scenario.is_routed
    zc = ZC_ADDRESSES[0] if scenario.line.standby else "127.0.0.1"
    pair = WaysidePairing(
        partner=own_addresses(1 - index)[-1], key_file="pair.key", interfaces=NETWORKS
    )
    control, bulk = (f"{zc}:{port}" if forwards else None for port in (CONTROL_PORT, BULK_PORT))
    return WaysideConfig(
        addresses=tuple(wayside_address(radio) for radio in range(2)),
        channels=(WaysideChannel(1, forward=control), WaysideChannel(2, "bulk", forward=bulk)),
        key_dir="keys",
        routing=routing if scenario.is_routed else None,
        pair=pair if scenario.line.standby else None,
        dscp=scenario.line.dscp,
        modem_port=DEFAULT_MODEM_PORT if scenario.cellular else None,
        monitor_feed=MonitorFeed(EVERYWHERE, key_file="monitor.key")
        if scenario.line.monitored
        else None,
    )


def _modems(scenario: Scenario, cab: int) -> tuple[ModemConfig, ...]:
    if (network := scenario.cellular_network) is None:
        return ()
    return tuple(
        ModemConfig(modem_interface(index), public_address(network.ipv6), network.metered)
        for index in range(network.modems_in(cab))
    )


def _routing_of_both_ends(scenario: Scenario) -> dict[str, Any]:
    line = scenario.line
    return {"control": line.control_rules, "max_mbps": line.max_mbps, "multicast": line.multicast}


def _subnet(train: int) -> str:
    return f"{on_train_ethernet(train, 0)}/24"
