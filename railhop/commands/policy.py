from pathlib import Path

import click

from railhop.options import PATH, json_option, print_json, say


@click.group("policy", epilog="Example: railhop policy show")
def command() -> None:
    """Compute and inspect policy tables."""


@command.command(epilog="Example: railhop policy solve examples/smdp.yaml -o smdp.json")
@click.argument("model", type=PATH)
@click.option("-o", "--out", type=PATH, required=True, help="The table to write.")
@json_option
def solve(model: Path, out: Path, as_json: bool) -> None:
    """Compute the policy table for MODEL."""
    from policies.offline import model_files
    from userfiles.errors import InputError

    parameters = model_files.load_model(model)
    if out.exists() and out.samefile(model):
        raise InputError(f"{out}: that is the model itself. Give -o another name.")
    model_files.save_table(model_files.solve(parameters), out)
    if as_json:
        print_json({"table": str(out), "model": parameters.model, "states": parameters.states})
    else:
        say(f"Solved {parameters.states} states into {out}.")


@command.command(epilog="Example: railhop policy show smdp.json")
@click.argument("table", type=PATH, default="smdp")
@json_option
def show(table: Path, as_json: bool) -> None:
    """Show TABLE, a file or the name of a shipped one: smdp, pomdp or control."""
    from policies.offline import model_files
    from railhop.views.policy_table import print_table

    solved = model_files.load_table(table)
    if as_json:
        lists = {"states": solved.states(), "actions": solved.actions, "values": solved.values}
        print_json({"parameters": solved.parameters, **lists})
    else:
        print_table(solved)
