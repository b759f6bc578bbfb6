"""`purc check`"""

import argparse

from purc_ext.cli import console, flags
from purc_ext.cli.console import Exit

HELP = "report the sizes, units and problems of the input, without solving"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (NETWORK [DEMAND] | scenario.toml) [flags]"
    flags.add_inputs(parser)
    flags.MODEL.add_to(parser)
    flags.READING.add_to(parser)


def run(args: argparse.Namespace) -> int:
    from purc_ext.inputs.check import check

    model = flags.MODEL.given(args)
    report = check(args.network, args.demand, model=model, **flags.READING.given(args))
    console.say("\n".join(report.lines))
    return Exit.BAD_INPUT if report.errors else Exit.OK
