"""From the command line to a command and its arguments."""

import argparse
import difflib
import sys
from collections.abc import Collection, Sequence
from types import ModuleType
from typing import NoReturn

from purc_ext import __version__
from purc_ext.cli.commands import (
    assign,
    check,
    compare,
    demo,
    estimate,
    fit_demand,
    info,
    report,
    validate,
)
from purc_ext.errors import InputError, unknown_name

# Each has HELP, add_arguments(parser) and run(args), which returns the exit code. It imports
# what is slow to load within `run`.
COMMANDS: dict[str, ModuleType] = {
    "demo": demo,
    "assign": assign,
    "check": check,
    "report": report,
    "compare": compare,
    "estimate": estimate,
    "validate": validate,
    "fit-demand": fit_demand,
    "info": info,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def parse(argv: Sequence[str] | None) -> tuple[ModuleType, argparse.Namespace]:
    """Flags may not be abbreviated, so that a new one can never change what a script means."""
    top = _Parser(
        prog="purc",
        description="Traffic equilibria under the perturbed utility route choice (PURC) model.",
        epilog="`purc COMMAND --help` lists a command's flags.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"purc_ext {__version__}")
    listed = top.add_subparsers(title="commands", metavar="COMMAND")
    parsers = {}
    for name, command in COMMANDS.items():
        parsers[name] = listed.add_parser(
            name, help=command.HELP, description=command.HELP, allow_abbrev=False
        )
        command.add_arguments(parsers[name])

    name, *rest = list(sys.argv[1:] if argv is None else argv) or [""]
    if name not in COMMANDS:
        if name.startswith("-"):
            top.parse_known_args([name])  # --help and --version end here
        if not name or name.startswith("-"):
            top.error("start with a command: " + ", ".join(COMMANDS))
        raise InputError(unknown_name("command", name, COMMANDS))
    # Intermixed, so that flags may stand between the files.
    args, unknown = parsers[name].parse_known_intermixed_args(rest)
    if unknown:
        _refuse(parsers[name], unknown, _flags_of(parsers["assign"]))
    return COMMANDS[name], args


def _flags_of(parser: argparse.ArgumentParser) -> Collection[str]:
    return parser._option_string_actions  # noqa: SLF001 (argparse has no public list of flags)


def _refuse(
    parser: argparse.ArgumentParser, unknown: list[str], of_assign: Collection[str]
) -> NoReturn:
    flag = next((word.partition("=")[0] for word in unknown if word.startswith("-")), None)
    if flag is None:
        parser.error(f"unexpected argument {unknown[0]!r}")
    known = _flags_of(parser)
    if flag in ("--resume", "--continue", "--restart") and "--warm-start" in known:
        raise InputError(f"unknown flag {flag}; to go on from a run, give --warm-start DIR")
    if flag in of_assign:
        parser.error(f"{flag} is a flag of `purc assign`, but not of this command; leave it out")
    for nearest in difflib.get_close_matches(flag, known, n=1):
        raise InputError(f"unknown flag {flag}; did you mean {nearest}?")
    parser.error(f"unknown flag {flag}")
