from pathlib import Path

import click

from railhop.options import DBM, PATH, json_option, print_json, say, warn
from userfiles.errors import InputError, blaming


@click.command(epilog="Example: railhop survey fit store --scenario line.yaml")
@click.argument("store", type=PATH)
@click.option("--scenario", type=PATH, help="The scenario to write. Its report goes beside it.")
@click.option(
    "--base", metavar="SCENARIO", help="One whose train, traffic and disturbances to keep."
)
@click.option("--route", metavar="NAME", help="The scenario's, where the store has several.")
@click.option("-o", "--out", type=PATH, help="The model to write, for `policy solve`.")
@click.option("--model", type=PATH, help="A model whose levels, epoch and other keys to keep.")
@click.option("--noise-dbm", type=DBM, help="The noise floor.  [default: -95]")
@json_option
def fit(
    store: Path,
    scenario: Path | None,
    base: str | None,
    route: str | None,
    out: Path | None,
    model: Path | None,
    noise_dbm: float | None,
    as_json: bool,
) -> None:
    """Fit a scenario to STORE, or the FSMC matrices of a policy's model, or both."""
    if not (scenario or out):
        raise InputError("give --scenario FILE for a scenario, or -o FILE for a policy's model.")
    if ((base or route) and not scenario) or (model and not out):
        raise InputError("--base and --route need --scenario, and --model needs -o.")
    found: dict[str, object] = {}
    lines: list[str] = []
    if out:
        _fit_a_model(store, out, model, noise_dbm or -95.0, found, lines)
    if scenario:
        _fit_a_scenario(store, scenario, base, route, noise_dbm, found, lines)
    if as_json:
        print_json(found)
    else:
        say(*lines)


def _fit_a_model(
    store: Path,
    out: Path,
    model: Path | None,
    noise_dbm: float,
    found: dict[str, object],
    lines: list[str],
) -> None:
    import msgspec

    from policies.offline import model_files
    from policies.smdp.model import SmdpModel
    from surveys.fit import fit_model
    from surveys.store import Store
    from userfiles import yamlfile
    from userfiles.files import write_whole

    base = model_files.load_model(model) if model else SmdpModel("smdp")
    fitted, fit = fit_model(Store(store), base, noise_dbm)
    remark = f"# Fitted to a survey, with a noise floor of {noise_dbm:g} dBm.\n"
    write_whole(out, remark.encode() + yamlfile.dump(fitted))
    warn(fit.warnings)
    found |= msgspec.to_builtins(fit)
    lines.append(f"Fitted {sum(map(sum, fit.counts.values()))} transitions into {out}.")


def _fit_a_scenario(
    store: Path,
    file: Path,
    base: str | None,
    route: str | None,
    noise_dbm: float | None,
    found: dict[str, object],
    lines: list[str],
) -> None:
    from msgspec.structs import replace

    from railhop.reports import fit_page
    from railhop.reports.page import report_beside
    from surveys.store import Store
    from testbed import scenario as scenarios
    from testbed import scenario_file, surveyed

    report, known = report_beside(file), scenarios.load(base) if base else None
    with blaming(store):
        fitted = surveyed.fit(Store(store), route, known)
    line = fitted.scenario
    line = replace(line, signal=replace(line.signal, noise_dbm=noise_dbm)) if noise_dbm else line
    scenario_file.write(
        file, line, [f"Fitted to {fitted.trips} trips of a survey.", *fitted.warnings]
    )
    fit_page.build(fitted, file.stem).save(report)
    warn(fitted.warnings)
    found |= {
        "scenario": str(file),
        "report": str(report),
        "signal": line.signal,
        "access_points": line.line.access_points,
        "held_out": fitted.check,
        "scenario_warnings": fitted.warnings,
    }
    lines += [f"{name}: {value}" for name, value in fit_page.figures_of(fitted).items()]
    lines.append(fit_page.verdict_of(fitted))
    aps = len(line.line.access_points)
    lines.append(f"The scenario, with {aps} APs, is {file}. Its report is {report}")
