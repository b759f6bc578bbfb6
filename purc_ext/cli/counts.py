"""What the commands that read counts share."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import purc_ext
from purc_ext.errors import InputError

if TYPE_CHECKING:
    from purc_ext.analysis.calibration.counts import Counts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("counts", metavar="COUNTS", help="table of traffic counts")
    parser.add_argument(
        "--count-column", metavar="NAME", help="the column of the counted vehicles (default count)"
    )


def read(args: argparse.Namespace) -> "Counts":
    return purc_ext.read_counts(
        args.counts, count_column=args.count_column, encoding=args.encoding, decimal=args.decimal
    )


def spare_inputs(outputs: Iterable[Path], inputs: Iterable[str | None]) -> None:
    given = [each for each in inputs if each is not None and os.path.exists(each)]
    for path in outputs:
        if path.exists() and any(path.samefile(each) for each in given):
            raise InputError(f"{path} is an input, and would be overwritten; choose another --out")
