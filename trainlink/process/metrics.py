"""A daemon's status as Prometheus metrics."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from wsgiref.types import WSGIApplication

from prometheus_client import CollectorRegistry, make_wsgi_app
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from trainlink.process.status import (
    ModemStatus,
    OnboardStatus,
    PairStatus,
    RoutingStatus,
    Status,
    TrainStatus,
    WaysideStatus,
)
from trainlink.process.troubles import cause_of


class _Collector(Collector):
    def __init__(self, status: Callable[[], Status]) -> None:
        self._status, self._loop = status, asyncio.get_running_loop()

    def collect(self) -> Iterator[Metric]:
        """This runs in the web server's thread, so it has the loop take the status."""

        async def take() -> Status:
            return self._status()

        status = asyncio.run_coroutine_threadsafe(take(), self._loop).result(timeout=2)
        counts = CounterMetricFamily("railhop_messages", "Messages, by their fate", labels=["fate"])
        for fate, count in status.counts.items():
            counts.add_metric([fate], count)
        yield counts
        yield CounterMetricFamily(
            "railhop_control_lost", "Control messages given up", status.control_lost
        )
        yield GaugeMetricFamily(
            "railhop_failed_aps", "APs known to have failed", len(status.failed_aps)
        )
        yield _gauge("reported_ap_failure", "ap", ((ap, 1) for ap in status.failed_aps))
        yield from _onboard(status) if isinstance(status, OnboardStatus) else _wayside(status)
        if status.routing:
            yield from _routing(status.routing)
        if status.pair:
            yield from _pair(status.pair)


def _pair(status: PairStatus) -> Iterator[Metric]:
    yield GaugeMetricFamily("railhop_active", "Whether this host is active", status.active)
    yield GaugeMetricFamily(
        "railhop_standby_ready", "Whether the standby could take over now", status.standby_ready
    )


def _routing(status: RoutingStatus) -> Iterator[Metric]:
    for name, meaning, sent, received in (
        (
            "control_packets",
            "Routed as control",
            status.control_packets_sent,
            status.control_packets_received,
        ),
        ("rest_bytes", "Routed by WireGuard", status.rest_bytes_sent, status.rest_bytes_received),
    ):
        counter = CounterMetricFamily(f"railhop_routed_{name}", meaning, labels=["direction"])
        counter.add_metric(["sent"], sent)
        counter.add_metric(["received"], received)
        yield counter


def _onboard(status: OnboardStatus) -> Iterator[Metric]:
    radios = {radio.name: radio for radio in status.radios}.items()
    yield GaugeMetricFamily("railhop_link_up", "Whether messages get through", status.link_up)
    yield _troubles((status.train, status.troubles))
    yield CounterMetricFamily("railhop_handoffs", "Moves from one AP to another", status.handoffs)
    yield GaugeMetricFamily(
        "railhop_epoch_p99_seconds", "An epoch's work", status.epoch_p99_ms / 1000
    )
    yield _gauge("signal_dbm", "radio", ((name, radio.rss_dbm) for name, radio in radios))
    yield _gauge(
        "sample_age_seconds", "radio", ((name, radio.sample_age_s) for name, radio in radios)
    )
    yield _gauge("path_ready", "radio", ((name, radio.path != "down") for name, radio in radios))
    yield _gauge(
        "path_carrying", "radio", ((name, radio.path == "carrying") for name, radio in radios)
    )
    by_ap = GaugeMetricFamily("railhop_ap_signal_dbm", "Of each radio's AP", labels=["radio", "ap"])
    for name, radio in radios:
        if radio.ap and radio.rss_dbm is not None:
            by_ap.add_metric([name, radio.ap], radio.rss_dbm)
    yield by_ap
    if status.modems:
        yield from _modems(status.modems)


def _modems(modems: list[ModemStatus]) -> Iterator[Metric]:
    yield _gauge("modem_ready", "modem", ((each.name, each.path != "down") for each in modems))
    yield _gauge(
        "modem_carrying", "modem", ((each.name, each.path == "carrying") for each in modems)
    )
    counter = CounterMetricFamily(
        "railhop_modem_bytes", "With IP headers", labels=["modem", "direction"]
    )
    for modem in modems:
        if modem.bytes_sent is not None and modem.bytes_received is not None:
            counter.add_metric([modem.name, "sent"], modem.bytes_sent)
            counter.add_metric([modem.name, "received"], modem.bytes_received)
    yield counter


def _wayside(status: WaysideStatus) -> Iterator[Metric]:
    yield _by_train("train_connected", status, lambda train: train.connected)
    yield _by_train("train_link_up", status, lambda train: train.link_up)
    yield _by_train("cab_active", status, lambda train: train.active)
    yield _troubles(("", status.troubles), *((t.name, t.troubles) for t in status.trains))
    yield _by_train("round_trip_seconds", status, lambda train: train.round_trip_ms / 1000)


def _by_train(
    name: str, status: WaysideStatus, value_of: Callable[[TrainStatus], float | None]
) -> Metric:
    """Only a train that has two cabs has the label `cab`."""
    gauge = _gauge(name, "train", ())
    for train in status.trains:
        if (value := value_of(train)) is not None:
            cab = {"cab": str(train.cab)} if train.cab else {}
            gauge.add_sample(gauge.name, {"train": train.name, **cab}, value)
    return gauge


def _troubles(*by_train: tuple[str, list[str]]) -> Metric:
    gauge = GaugeMetricFamily("railhop_trouble", "What is wrong now", labels=["train", "cause"])
    found = ((train, cause_of(trouble)) for train, troubles in by_train for trouble in troubles)
    for labels in dict.fromkeys(found):  # Both of a train's cabs may have the same.
        gauge.add_metric(labels, 1)
    return gauge


def _gauge(name: str, label: str, values: Iterable[tuple[str, float | None]]) -> Metric:
    gauge = GaugeMetricFamily(
        f"railhop_{name}", f"{name.replace('_', ' ')}, by {label}", labels=[label]
    )
    for each, value in values:
        if value is not None:
            gauge.add_metric([each], value)
    return gauge


def application(status: Callable[[], Status]) -> WSGIApplication:
    """Call it on the daemon's loop."""
    registry = CollectorRegistry()
    registry.register(_Collector(status))
    return make_wsgi_app(registry)
