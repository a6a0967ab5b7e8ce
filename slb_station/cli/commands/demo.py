"""`slb-station demo`."""

from pathlib import Path
from typing import Annotated

import typer

from slb_station.cli.command import AsJson, command, stop_requests


@command("demo", "slb-station demo")
def demo(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="By default slb-demo, or slb-demo-2 if that is taken."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Test 100 simulated cells and plan a 10 kWh pack from them. No hardware is needed."""
    from slb_station.cli import terminal

    terminal.tell("Testing 100 simulated LFP cells of 100 Ah, over 40 simulated days.")
    with stop_requests() as stop, terminal.progress("Starting the simulated bench") as show:
        from slb_station.demo.story import FILES, choose_folder, run_demo

        out = choose_folder(out)
        made = run_demo(out, show, stop)
    if made is None or (made.plan.interrupted and not made.plan.packs):
        raise typer.Abort

    from slb_station.cli.plan_screen import say_plan, tell_warning
    from slb_station.reports.render import shell_word

    for warning in made.plan.warnings:
        tell_warning(warning)
    if as_json:
        terminal.say_json(made.plan.model_dump(mode="json"))
    else:
        say_plan(made.plan)
        terminal.say(f"\nWritten to {out}:")
        terminal.say_table([row for row in FILES.items() if (out / row[0]).exists()], indent=2)
        lot, spec = shell_word(out / "lot.db"), shell_word(out / "spec.toml")
        terminal.say(f"\nTry:\n  slb-station band {lot} C00007")
        terminal.say(f"  slb-station assemble {lot} --spec {spec} --compare")
    raise typer.Exit(0 if made.plan.packs else 1)
