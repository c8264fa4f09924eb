"""The entry point: finds the command, and turns every failure into one line and an exit code."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from common.errors import EXIT_CODES, InputError, RunError, cause_of
from lossyloop import __version__
from lossyloop.base.cores import on_every_core
from lossyloop.cli import designing, field, running, studying
from lossyloop.cli.output import display, say
from lossyloop.cli.signals import interruptible
from lossyloop.models import guard

_GROUPS = {
    "design a loop": designing.COMMANDS,
    "run it, and look at the results": running.COMMANDS,
    "study many loops": studying.COMMANDS,
    "take it to a real link, other hosts or firmware": field.COMMANDS,
}
COMMANDS = [command for group in _GROUPS.values() for command in group]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("expected one argument"):
            message += " (join one that starts with - to its flag by =)"
        raise InputError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    overview = "A real-time emulator for feedback control over lossy networks."
    for title, group in _GROUPS.items():
        overview += f"\n\n{title}:" + "".join(f"\n  {c.name:<11}{c.does}" for c in group)
    parser = _Parser(
        "lossyloop",
        usage="lossyloop [-h] [--version] COMMAND ...",
        description=overview,
        epilog="examples:\n" + "\n".join(f"  lossyloop {c.name} {c.example}" for c in COMMANDS),
        formatter_class=layout,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lossyloop {__version__}")
    commands = parser.add_subparsers(
        prog="lossyloop", metavar="COMMAND", required=True, help=argparse.SUPPRESS
    )
    for command in COMMANDS:
        each = commands.add_parser(
            command.name,
            description=command.does.capitalize()[0] + command.does[1:] + ".",
            epilog=f"example:\n  lossyloop {command.name} {command.example}",
            formatter_class=layout,
            allow_abbrev=False,
        )
        command.declare(each)
        each.set_defaults(execute=command.execute)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices are small, so BLAS threads would only compete with the nodes and the sweep.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Most objects are the libraries' own, and searching them for cycles takes a tenth of the time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    words = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        return _execute(words)
    except guard.Unguarded as met:
        (model,) = met.args
    try:
        return guard.watched(lambda: _execute(words), model)
    except RunError as error:
        return _fail("failed", str(error))


def _execute(words: Sequence[str]) -> int:
    try:
        with interruptible(), display.running(), on_every_core(), guard.wanted():
            args = _parse(words)
            code: int = args.execute(args)
    except InputError as error:
        return _fail("refused", str(error))
    except RunError as error:
        return _fail("failed", str(error))
    except KeyboardInterrupt as interrupt:
        return _fail("interrupted", f"interrupted by {cause_of(interrupt)}")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_CODES["failed"]
    except OSError as error:
        return _fail("failed", f"{error.filename or 'the system'}: {error.strerror or error}")
    return code


def _parse(words: Sequence[str]) -> argparse.Namespace:
    """Parse the command line. Unlike argparse, allow a command's `targets` between its flags."""
    parser = build_parser()
    args, others = parser.parse_known_args(words)
    if "targets" in args and not any(word.startswith("-") for word in others):
        args.targets += others
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    return args


def _fail(status: str, message: str) -> int:
    say(f"lossyloop: {message}")
    return EXIT_CODES[status]
