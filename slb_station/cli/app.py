"""The `slb-station` program: mounts the commands and turns errors into exit codes."""

import gc
import importlib
import logging
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from slb_station import __version__
from slb_station.cli import terminal
from slb_station.cli.command import COMMANDS, Verbose
from slb_station.errors import InputError, SlbError

_INTERRUPTED = 130
# In the order of the work, which is how the help lists them.
_COMMAND_MODULES = (
    "demo",
    *("drivers", "probe", "new_bench", "scan", "enter", "band", "samples"),
    *("import_", "cells", "labels"),
    *("assemble", "verify", "replace", "record", "cancel"),
    *("request", "schema", "simulate"),
)


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"slb-station {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    verbose: Verbose = None,
) -> None:
    """Test retired lithium cells, and plan packs whose limits hold in the worst case.

    Try it with no hardware: slb-station demo
    """


def make_app() -> typer.Typer:
    """Return the application with every command mounted."""
    app = typer.Typer(
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for module in _COMMAND_MODULES:
        importlib.import_module(f"slb_station.cli.commands.{module}")
        name = module.strip("_").replace("_", "-")
        command = COMMANDS[name]
        summary = (command.function.__doc__ or "").partition("\n")[0]
        # "\b" keeps the help formatter from rewrapping the examples.
        examples = "\b\nExample:\n" + "\n".join(f"  {line}" for line in command.examples)
        app.command(name, short_help=summary, epilog=examples)(command.function)
    return app


def _fail(error: SlbError, as_json: bool) -> int:
    terminal.tell(f"Error: {error}")
    if as_json:
        terminal.say_json({"error": {"kind": error.kind, "message": str(error)}})
    return error.exit_code


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    name = next((word for word in arguments if not word.startswith("-")), None)
    as_json = "--json" in arguments or name == "request"
    try:
        program = typer.main.get_command(make_app())
        code = program.main(list(arguments) or ["--help"], "slb-station", standalone_mode=False)
        return code if isinstance(code, int) else 0
    except (typer.Abort, KeyboardInterrupt):
        terminal.tell("Stopped.")
        return _INTERRUPTED
    except typer.TyperException as error:
        path = getattr(getattr(error, "ctx", None), "command_path", "slb-station")
        return _fail(InputError(f"{error.format_message()} See `{path} --help`."), as_json)
    except Exception as error:
        logging.getLogger("slb_station").debug("traceback", exc_info=True)
        if isinstance(error, SlbError):
            return _fail(error, as_json)
        fault = SlbError(
            f"slb-station itself failed ({type(error).__name__}: {error}). "
            "Run it again with --verbose, and report the traceback."
        )
        fault.kind = "internal"
        return _fail(fault, as_json)


def main() -> None:
    """Entry point of the installed command."""
    # Large tables make millions of small objects that all stay alive; rescanning them is waste.
    gc.set_threshold(200_000, 20, 50)
    terminal.survive_narrow_encodings()
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s %(message)s"))
    logger = logging.getLogger("slb_station")
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG if "--verbose" in sys.argv else logging.WARNING)
    sys.exit(run(sys.argv[1:]))
