"""The config files that the lab gives the daemons: what a user would write for the same line."""

from onboard.config import RADIO_NAMES, AccessPoint, OnboardConfig, RadioConfig
from testbed.lab import plan
from testbed.outcome import train_name
from testbed.scenario import Scenario
from trainlink.settings import BULK_PORT, CONTROL_PORT, Timers
from wayside.config import WaysideChannel, WaysideConfig


def onboard(scenario: Scenario, train: int, policy: str, table: str | None) -> OnboardConfig:
    return OnboardConfig(
        train=train_name(train),
        ssid=plan.SSID,
        wifi_channels=scenario.line.wifi_channels,
        radios=tuple(
            RadioConfig(name, plan.train_address(train, radio), plan.wayside_address(radio))
            for radio, name in enumerate(RADIO_NAMES[: scenario.train.radios])
        ),
        policy=policy,
        table=table,
        access_points=tuple(
            AccessPoint(ap.name, plan.ap_mac(index).hex(":"), ap.channel)
            for index, ap in enumerate(scenario.line.access_points)
        ),
        noise_dbm=scenario.signal.noise_dbm,
        trust_driver_noise=False,  # hwsim reports -92 dBm whatever the air is like.
        timers=_timers(scenario),
        record_dir="record",
    )


def wayside(scenario: Scenario, own_zc: bool) -> WaysideConfig:
    control, bulk = (f"127.0.0.1:{port}" if own_zc else None for port in (CONTROL_PORT, BULK_PORT))
    return WaysideConfig(
        addresses=tuple(plan.wayside_address(radio) for radio in range(2)),
        channels=(WaysideChannel(1, forward=control), WaysideChannel(2, "bulk", forward=bulk)),
        timers=_timers(scenario),
    )


def _timers(scenario: Scenario) -> Timers:
    usual = Timers()
    extra_ms = max(0, round(2 * scenario.line.backbone_delay_ms) - 20)
    return Timers(usual.rto_min_ms + extra_ms, usual.rto_max_ms + extra_ms)
