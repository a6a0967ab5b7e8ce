"""`slb-station new-bench`."""

from pathlib import Path
from typing import Annotated

import typer

from slb_station.cli.command import command


@command("new-bench", "slb-station new-bench zketech-ebc COM3 --chemistry lfp --capacity 100Ah")
def new_bench(
    driver: Annotated[str, typer.Argument(help="`slb-station drivers` lists them.")],
    port: Annotated[str | None, typer.Argument(help="A device, or a pyserial URL.")] = None,
    chemistry: Annotated[
        str | None, typer.Option(metavar="NAME", help="lfp, nmc, nca, lmo, lco or lto.")
    ] = None,
    capacity: Annotated[
        str | None, typer.Option(metavar="AH", help="The cells' rating, such as 2500mAh.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write.")] = Path("bench.toml"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite what is there.")] = False,
) -> None:
    """Write a bench file for an instrument, with every setting explained. No port is opened."""
    from slb_station.bench.template import new_bench_files
    from slb_station.cli.terminal import say
    from slb_station.errors import InputError
    from slb_station.files import write_files
    from slb_station.lot.schema import is_database
    from slb_station.reports.render import shell_word

    files = new_bench_files(out, driver, port, chemistry, capacity)
    if is_database(out):
        raise InputError(f"{out}: this is a database, and was not changed. Name a TOML file.")
    if not force and (there := next((path for path in files if path.exists()), None)):
        raise InputError(f"{there}: it exists already. Choose another --out, or add --force.")
    write_files(files)
    say(f"Wrote {out}.")
    for path in files.keys() - {out}:
        say(f"Wrote {path}, the simulated tester's register map. Change it to your tester's.")
    needed = {"port": port, "chemistry": chemistry, "capacity": capacity}
    if missing := [key for key, given in needed.items() if given is None]:
        say(f"Fill in its {', '.join(missing)}, and remove the # before each.")
    say("Check its limits against the cells' data sheet. Then test cells with:")
    say(f"  slb-station scan lot.db --bench {shell_word(out)}")
