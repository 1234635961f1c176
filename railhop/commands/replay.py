from pathlib import Path

import click

from railhop.options import PATH, Finite, json_option, print_json, say

_SHOWN = 40


@click.command("replay", epilog="Example: railhop replay runs/demo --policy smdp")
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--policy", help="The policy to try.  [default: the recorded one]")
@click.option("--table", type=PATH, help="Its table, in place of the shipped or recorded one.")
@click.option("--map", "map_file", type=PATH, help="Its map, in place of the recorded one.")
@click.option("--copy-price", type=Finite(0, 1), help="For predictive. Lower copies more.")
@json_option
def command(
    folder: Path,
    policy: str | None,
    table: Path | None,
    map_file: Path | None,
    copy_price: float | None,
    as_json: bool,
) -> None:
    """Run the readings recorded in DIR through a policy, and say where it would have differed."""
    from policies.maps.map_file import MAP_FILE
    from railhop.reports.records import runs_by_train
    from railhop.reports.replay import replay

    runs = [run for each in runs_by_train(folder).values() for run in each]
    changes: dict[str, object] = {} if copy_price is None else {"copy_price": copy_price}
    if policy not in (None, runs[0].header.setup.name):
        changes |= {"name": policy, "table": None, "parameters": {}}
    if table:
        changes["table"] = str(table.resolve())
    result = replay(runs, changes, MAP_FILE.load(map_file) if map_file else None)
    if as_json:
        print_json(result)
        return
    outcome = (
        "acts exactly as recorded"
        if result.identical
        else f"differs in {len(result.differences)} places"
    )
    say(f"{result.policy} {outcome}, over {result.epochs} epochs of {result.recorded_policy}.")
    if result.other_releases:
        releases = " and ".join(result.other_releases)
        say(f"Release {releases} made the record, and the policy replayed is today's.")
    for each in result.differences[:_SHOWN]:
        place = "" if each.position_m is None else f", {each.position_m:.0f} m"
        say(
            f"{each.train}, {each.from_s:.1f} to {each.to_s:.1f} s{place}: "
            f"{each.replayed}, not {each.recorded} ({each.reason})"
        )
    if result.differences[_SHOWN:]:
        say("  --json lists the rest.")
    for blind_spot in result.cannot_tell:
        say(f"The record cannot tell: {blind_spot}")
