"""A train's state at the wayside, gathered for `railhop status` and the metrics."""

from trainlink.process.status import TrainStatus
from wayside.core.routing import Routing
from wayside.core.train import Train


def status_of(train: Train, routing: Routing | None, now_s: float) -> TrainStatus:
    session, carrying = train.session, train.session.paths.carrying
    subnet = routing and routing.subnet_of(train.name)
    return TrainStatus(
        train.name,
        connected=train.is_connected,
        heard_s_ago=round(now_s - train.heard_s, 3),
        paths=[address for path in carrying if (address := train.address_on(path))],
        round_trip_ms=round(1000 * session.timing(carrying[0] if carrying else 0).mean_s, 2),
        delivered=session.counts["delivered"],
        link_up=bool(carrying) and not session.delivers_nothing(now_s),
        troubles=train.troubles(now_s),
        subnet=str(subnet) if subnet else None,
        cab=train.cab or None,
        active=train.is_active if train.cab else None,
    )
