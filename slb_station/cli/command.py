"""What every command shares: its registration, `--verbose`, `--json` and stopping on a signal."""

import functools
import inspect
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

import typer

Function = Callable[..., None]
AsJson = Annotated[bool, typer.Option("--json", help="Write one JSON object to stdout.")]
Verbose = Annotated[
    bool, typer.Option("--verbose", help="Log details and wire bytes; show tracebacks.")
]


@dataclass(frozen=True)
class Command:
    """A command as the application mounts it."""

    function: Function
    examples: tuple[str, ...]


COMMANDS: dict[str, Command] = {}


def command(name: str, *examples: str) -> Callable[[Function], Function]:
    """Register a function as a command, with whole command lines as its help's examples."""

    def register(function: Function) -> Function:
        # `main` acts on --verbose before parsing; here it only has to be accepted.
        @functools.wraps(function)
        def run(*, verbose: bool, **arguments: Any) -> None:
            function(**arguments)

        signature = inspect.signature(function, eval_str=True)
        verbose = inspect.Parameter(
            "verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Verbose
        )
        parameters = [*signature.parameters.values(), verbose]
        run.__dict__["__signature__"] = signature.replace(parameters=parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        COMMANDS[name] = Command(run, examples)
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
