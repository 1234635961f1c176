"""The line as Prometheus metrics, by AP and by train. docs/metrics.md describes each."""

from collections.abc import Iterable, Iterator, Sequence

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from monitor.line import Line


def page_of(line: Line, troubles: list[str]) -> bytes:
    return generate_latest(_Collector(line, troubles))


class _Collector(Collector):
    def __init__(self, line: Line, troubles: list[str]) -> None:
        self._line, self._troubles = line, troubles

    def collect(self) -> Iterator[Metric]:
        aps, trains = self._line.aps, self._line.trains
        values: Sequence[object]
        for name, meaning, values in (
            ("failed", "Whether it is reported as failed", [a.state == "failed" for a in aps]),
            ("trains", "Trains on it now", [len(ap.trains) for ap in aps]),
            ("change_db", "Its signal against its baseline", [ap.change_db for ap in aps]),
            ("messages_24h", "Control messages carried", [ap.messages for ap in aps]),
            ("lost_24h", "Control messages lost", [ap.lost for ap in aps]),
            ("failed_joins_24h", "Joins that failed", [ap.failed_joins for ap in aps]),
            ("incidents_24h", "Silences on it", [ap.incidents for ap in aps]),
        ):
            yield _gauge("ap", name, meaning, zip((ap.name for ap in aps), values, strict=True))
        for name, meaning, values in (
            ("silent", "Whether its link is silent now", [t.state == "silent" for t in trains]),
            ("position_meters", "Its last position", [t.position_m for t in trains]),
            ("summary_age_seconds", "Since its last summary", [t.age_s for t in trains]),
            ("incidents_24h", "Silences", [t.incidents for t in trains]),
            ("timeouts_24h", "Silences over the timeout", [t.timeouts for t in trains]),
        ):
            yield _gauge("train", name, meaning, zip((t.name for t in trains), values, strict=True))
        followed = ((each.name, each.state != "no data") for each in self._line.waysides)
        yield _gauge("wayside", "followed", "Whether its data is coming", followed)
        yield GaugeMetricFamily("railhop_monitor_troubles", "Its own", len(self._troubles))


def _gauge(label: str, name: str, meaning: str, values: Iterable[tuple[str, object]]) -> Metric:
    gauge = GaugeMetricFamily(f"railhop_{label}_{name}", meaning, labels=[label])
    for each, value in values:
        if isinstance(value, int | float):
            gauge.add_metric([each], value)
    return gauge
