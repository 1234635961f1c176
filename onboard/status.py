"""The daemon's state, gathered for `railhop status` and the metrics."""

from collections import Counter

from onboard.config import OnboardConfig, modem_name, radio_names
from onboard.core.cellular import Cellular
from onboard.core.controller import Controller
from onboard.core.radio_state import RadioState
from onboard.link.modem import Modem
from onboard.loop import Loop, Parts
from policies.parameters.channel import Levels
from trainlink.process.status import ModemStatus, OnboardStatus, RadioStatus
from trainlink.sockets.clock import now_s


def status_of(
    config: OnboardConfig, controller: Controller, loop: Loop, parts: Parts, counts: Counter[str]
) -> OnboardStatus:
    now, link = now_s(), parts.link
    unrecorded = Counter({"record entries": parts.writer.dropped if parts.writer else 0})
    return OnboardStatus(
        train=str(config.train),
        policy=config.policy,
        observing=link is None,
        link_up=link is not None and link.is_up(),
        position_m=controller.navigation.position_m(now),
        reason=controller.decision.reason,
        radios=[_radio_status(config, controller, radio, now) for radio in controller.radios],
        failed_aps=sorted(controller.watch.failed),
        handoffs=loop.handoffs,
        epoch_p99_ms=loop.epoch_p99_ms,
        counts=counts + unrecorded + (link.session.counts if link else Counter()),
        troubles=parts.troubles(),
        routing=link.router.status() if link and link.router else None,
        pair=link.cab.status() if link and link.cab else None,
        control_lost=link.session.control_lost if link else 0,
        route=controller.routes.name,
        modems=[
            _modem_status(controller.cellular, path, link.uplink.modems.get(path) if link else None)
            for path in controller.cellular.modems
        ],
    )


def _radio_status(
    config: OnboardConfig, controller: Controller, radio: RadioState, now: float
) -> RadioStatus:
    view = radio.view(now)
    last = view.heard.get(view.ap or "")
    used = "carrying" if radio.index in controller.paths.carrying else "spare"
    doing = ", out of order" if radio.out_of_order else ", scanning" if radio.scanning else ""
    return RadioStatus(
        name=radio_names(len(config.radios))[radio.index],
        interface="other cab"
        if radio.is_in_the_other_cab
        else config.radios[radio.index].interface,
        ap=view.ap,
        rss_dbm=view.rss_dbm,
        level=None if view.snr_db is None else Levels().level_of(view.snr_db),
        sample_age_s=round(now - last.heard_s, 3) if last else None,
        state=f"{radio.phase}{doing}",
        path=used if radio.ready else "down",
        round_trip_ms=round(1000 * radio.round_trip_s, 1) if radio.ready else None,
    )


def _modem_status(cellular: Cellular, path: int, own: Modem | None) -> ModemStatus:
    """`own` is None for one of the other cab's."""
    modem = cellular.modems[path]
    used = "carrying" if path in cellular.use.paths.carrying else "spare"
    return ModemStatus(
        name=modem_name(path),
        interface=own.config.interface if own else "other cab",
        metered=modem.is_metered,
        path=used if modem.is_ready else "down",
        round_trip_ms=round(1000 * modem.round_trip_s, 1) if modem.is_ready else None,
        bytes_sent=own.bytes_sent if own else None,
        bytes_received=own.bytes_received if own else None,
    )
