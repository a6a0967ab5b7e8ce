"""What every command shares: its registration, `--verbose`, `--json` and stopping on a signal."""

import functools
import inspect
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any, Optional

import typer

Function = Callable[..., None]
AsJson = Annotated[bool, typer.Option("--json", help="Write one JSON object to stdout.")]
Verbose = Annotated[
    bool | None, typer.Option("--verbose", help="Log details and wire bytes; show tracebacks.")
]


@dataclass(frozen=True)
class Command:
    """A command as the application mounts it."""

    function: Function
    examples: tuple[str, ...]


COMMANDS: dict[str, Command] = {}


def with_options(
    options: Mapping[str, Any], into: str | None = None
) -> Callable[[Function], Function]:
    """Add shared `Annotated` options to a command, gathered in its keyword parameter `into`.

    Only the options that were given are passed on.
    """

    def add(function: Function) -> Function:
        @functools.wraps(function)
        def run(**arguments: Any) -> None:
            given = {name: v for name in options if (v := arguments.pop(name)) is not None}
            function(**arguments, **({into: given} if into else {}))

        signature = inspect.signature(function, eval_str=True)
        own = [parameter for name, parameter in signature.parameters.items() if name != into]
        shared = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
            for name, option in options.items()
        ]
        run.__dict__["__signature__"] = signature.replace(parameters=[*own, *shared])
        run.__annotations__ = {given.name: given.annotation for given in (*own, *shared)}
        return run

    return add


def text_option(flag: str, metavar: str, help: str, kind: object = str) -> Any:
    """Return the annotation of an option that is None unless it is given."""
    option = typer.Option(flag, metavar=metavar or None, help=help, show_default=False)
    return Annotated[Optional[kind], option]  # noqa: UP045 (`kind` is not known to be a type)


def command(name: str, *examples: str) -> Callable[[Function], Function]:
    """Register a function as a command, with whole command lines as its help's examples."""

    def register(function: Function) -> Function:
        # `main` acts on --verbose before parsing; here it only has to be accepted.
        COMMANDS[name] = Command(with_options({"verbose": Verbose})(function), examples)
        return function

    return register


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Turn Ctrl-C, SIGTERM and a closed terminal into a `cancel` callback, to end in good order."""
    requested = threading.Event()
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in names if on_main_thread and hasattr(signal, name)]
    # Under nohup a closed terminal is meant to be ignored.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, lambda *_: requested.set()) for number in numbers}
    try:
        yield requested.is_set
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
