from pathlib import Path

import click

from railhop.options import PATH, json_option, print_json, say
from railhop.running import lab_errors
from userfiles.errors import InputError


@click.command("papers", epilog="Example: railhop papers D --out figures")
@click.argument("papers", nargs=-1, type=click.Choice(list("ABCD"), case_sensitive=False))
@click.option("--out", type=PATH, default="runs/papers", show_default=True, help="For the figures.")
@click.option("--lab", is_flag=True, help="Ride paper A's handoff in the lab too, in nine VMs.")
@json_option
def command(papers: tuple[str, ...], out: Path, lab: bool, as_json: bool) -> None:
    """Recompute the four papers' results, and set each claim beside our figure.

    Name some to do only those: A is the SCTP model, B the MIMO one, C train control, D the map.
    """
    from rich.console import Console
    from rich.markdown import Markdown

    from railhop.papers import cross_layer, handoff_map, mimo_pomdp, sctp_smdp, sequence_plot
    from railhop.papers.claims import as_markdown
    from railhop.views.progress import progress_display
    from userfiles.files import write_whole

    modules = {"A": sctp_smdp, "B": mimo_pomdp, "C": cross_layer, "D": handoff_map}
    modules = {name: module for name, module in modules.items() if name in papers or not papers}
    if lab and "A" not in modules:
        raise InputError("--lab is for paper A. Name that too, or remove --lab.")
    claims = []
    with lab_errors(out), progress_display() as progress:
        for name, module in modules.items():

            def of_the_paper(stage: str, share: float, paper: str = name) -> None:
                progress(f"Paper {paper}: {stage}", share)

            of_the_paper("Beginning", 0.0)
            claims += module.run(out, of_the_paper)
            if lab and module is sctp_smdp:
                claims += sequence_plot.run(out, of_the_paper)
    chosen = {name: module.CHOSEN for name, module in modules.items()}
    table = as_markdown(claims, chosen)
    write_whole(out / "claims.md", table.encode())
    if as_json:
        print_json({"claims": claims, "chosen": chosen})
    else:
        Console().print(Markdown(table))
        say(f"The table and the figures are in {out}.")
        if "A" in modules and not lab:
            say("Paper A's sequence-number experiment needs a real kernel. --lab adds it.")
