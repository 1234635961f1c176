from pathlib import Path

import click

from railhop.options import PATH, json_option, print_json


@click.group("policy", epilog="Example: railhop policy show")
def command() -> None:
    """Compute and inspect policy tables."""


@command.command(epilog="Example: railhop policy solve examples/smdp.yaml -o smdp.json")
@click.argument("model", type=PATH)
@click.option("-o", "--out", type=PATH, required=True, help="The table to write.")
@json_option
def solve(model: Path, out: Path, as_json: bool) -> None:
    """Compute the policy table for MODEL."""
    from policies.smdp import solver
    from policies.smdp.model import SmdpModel
    from policies.smdp.table import TABLE_FILE
    from userfiles import yamlfile
    from userfiles.errors import InputError

    parameters = yamlfile.load(model, SmdpModel)
    if out.exists() and out.samefile(model):
        raise InputError(f"{out}: that is the model itself. Give -o another name.")
    TABLE_FILE.save(solver.solve(parameters), out)
    if as_json:
        print_json({"table": str(out), "model": parameters.model, "states": parameters.states})
    else:
        click.echo(f"Solved {parameters.states} states into {out}.")


@command.command(epilog="Example: railhop policy show smdp.json")
@click.argument("table", type=PATH, required=False)
@json_option
def show(table: Path | None, as_json: bool) -> None:
    """Show TABLE, or the shipped default."""
    from policies.smdp.table import DEFAULT_TABLE, TABLE_FILE
    from railhop.views.policy_table import print_table

    solved = TABLE_FILE.load(table or DEFAULT_TABLE)
    if as_json:
        lists = {"states": solved.states(), "actions": solved.actions, "values": solved.values}
        print_json({"parameters": solved.parameters, **lists})
    else:
        print_table(solved)
