"""The report of a fit: the survey's signal against the model's."""

import numpy as np
import plotly.graph_objects as go

from railhop.reports.page import BAD, GREY, Page, Section, colour, label, styled
from surveys.channel.model import Model
from testbed.surveyed import Fitted

_MOST_POINTS = 20_000
"""In one figure. A browser draws more only slowly."""


def figures_of(fitted: Fitted) -> dict[str, object]:
    signal = fitted.scenario.signal
    fixed, varying = signal.fixed_shadowing, signal.varying_shadowing
    fading = "Rayleigh" if signal.rician_k_db is None else f"Rician, K {signal.rician_k_db} dB"
    return {
        "Signal at 1 m": f"{signal.rss_at_1m_dbm} dBm",
        "Exponent": signal.exponent,
        "Fixed shadowing": f"{fixed.sigma_db} dB over {fixed.length_m:.0f} m" if fixed else "none",
        "Varying shadowing": f"{varying.sigma_db} dB over {varying.time_s} s"
        if varying
        else "none",
        "Fading": "none" if signal.fading == "none" else fading,
        "Sensitivity": f"{signal.sensitivity_dbm:g} dBm",
    }


def verdict_of(fitted: Fitted) -> str:
    if not (check := fitted.check):
        return "There are too few trips to try the fit on others."
    return (
        f"Fitted to {check.fitted_trips} trips and tried on the other {check.other_trips}, the "
        f"model is {check.error_db:.1f} dB off (rms), with a bias of {check.bias_db:+.1f} dB. "
        f"Its own shadowing and fading would make {check.promised_db:.1f} dB. "
        f"Each AP's mean alone is {check.error_of_ap_means_db:.1f} dB off."
    )


def build(fitted: Fitted, name: str) -> Page:
    check, aps = fitted.check, fitted.scenario.line.access_points
    return Page(
        f"{name}: a scenario fitted to {fitted.trips} trips",
        verdict_of(fitted),
        check is not None and check.error_db < check.error_of_ap_means_db,
        figures_of(fitted),
        [
            *([Section("Warnings", " ".join(fitted.warnings))] if fitted.warnings else []),
            Section(
                "Measured against modelled, along the line",
                "A dot is the median of an AP's readings in 5 m. A line is the model's path loss.",
                figure=_along_the_line(fitted),
            ),
            Section(
                "The same, by distance from the AP",
                "Each AP's own power has been taken out. Far away only the kind shadows are heard, "
                "so the dots there lie above the model.",
                figure=_by_distance(fitted.model),
            ),
            Section(
                "The APs",
                head=("AP", "Position, m", "Off the track, m", "Power, dB", "Channel"),
                rows=[(a.name, a.position_m, a.off_track_m, a.power_db, a.channel) for a in aps],
            ),
        ],
    )


def _every(model: Model) -> slice:
    return slice(None, None, 1 + sum(int(p.is_heard.sum()) for p in model.places) // _MOST_POINTS)


def _along_the_line(fitted: Fitted) -> go.Figure:
    figure, model = go.Figure(), fitted.model
    for index, (name, places) in enumerate(zip(model.names, model.places, strict=True)):
        heard = np.flatnonzero(places.is_heard)[_every(model)]
        at_m = places.position_m[heard]
        shared = {"x": at_m - fitted.start_m, "name": label(name)}
        dots = {"size": 3, "color": colour(index), "opacity": 0.5}
        figure.add_scatter(y=places.median_dbm[heard], mode="markers", marker=dots, **shared)
        model_dbm = model.path_loss.dbm_at(index, at_m).round(1)
        figure.add_scatter(y=model_dbm, mode="lines", line_color=colour(index), **shared)
    figure.update_xaxes(title="position, m")
    figure.update_yaxes(title="signal, dBm")
    return styled(figure, 420)


def _by_distance(model: Model) -> go.Figure:
    loss, usual_dbm = model.path_loss, np.median(model.path_loss.at_1m_dbm)
    distances, levels = [], []
    for index, places in enumerate(model.places):
        heard = np.flatnonzero(places.is_heard)[_every(model)]
        along_m = places.position_m[heard] - loss.position_m[index]
        distances.append(np.hypot(along_m, loss.off_track_m[index]).clip(min=1))
        levels.append(places.median_dbm[heard] - loss.at_1m_dbm[index] + usual_dbm)
    distance_m, figure = np.concatenate(distances).round(1), go.Figure()
    dots = {"size": 3, "color": GREY}
    figure.add_scatter(x=distance_m, y=np.concatenate(levels), mode="markers", marker=dots, name="")
    even_m = np.geomspace(distance_m.min(), distance_m.max(), 60)
    model_dbm = (usual_dbm - 10 * loss.exponent * np.log10(even_m)).clip(max=loss.strongest_dbm)
    figure.add_scatter(x=even_m, y=model_dbm, mode="lines", line_color=BAD, name="the model")
    figure.update_xaxes(title="distance, m", type="log")
    figure.update_yaxes(title="signal, dBm")
    return styled(figure, 360)
