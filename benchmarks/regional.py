"""This release beside an earlier one, on real trip tables and on the paper's networks.

The two take turns, each run in a process of its own. Install the earlier release in another
virtual environment, and give its Python.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from common import PER_KM, digits, flow_error, header, parser_for, public_file, row, run

import purc_ext
from purc_ext.model.classes import usable_links

PAPER = ["sioux-falls", "friedrichshain", "tiergarten", "anaheim", "berlin-mpf", "chicago-sketch"]
PARTS = ["paper", "command", "coquimbo", "munich", "austin", "philadelphia"]
SAMPLE = 0.1
STREET_PAIRS = 2000


@dataclass(frozen=True)
class Case:
    """Each release has so many `turns`, and solves so many `repeats` in each."""

    name: str
    files: dict[str, str]
    options: dict = field(default_factory=dict)
    function: str = "assign"
    turns: int = 1
    repeats: int = 1
    expected: Path | None = None  # without it, the earlier release's flows are the reference


def tntp(folder: Path) -> dict[str, str]:
    return {"network": str(public_file(folder, "net")), "trips": str(public_file(folder, "trips"))}


def coquimbo(networks: Path, scratch: Path) -> dict[str, str]:
    """Random pairs of its zones. Release 1.0.0 cannot read the project, so both get arrays."""
    network = purc_ext.read_network(
        networks / "aequilibrae-coquimbo", road_defaults=True, speed_unit="km/h"
    )
    zones = np.array(list(network.zones))
    is_open = usable_links(network, purc_ext.TravelClass(purc_ext.Demand([], [], [])))
    origin, destination = np.nonzero(~np.eye(len(zones), dtype=bool))
    chosen = np.random.default_rng(0).choice(len(origin), STREET_PAIRS, replace=False)
    names = ("from_node", "to_node", "free_flow_time", "length")
    np.savez(
        scratch / "coquimbo.npz",
        **{name: getattr(network, name)[is_open] for name in names},
        closed_nodes=network.closed_nodes,
        origin=zones[origin[chosen]],
        destination=zones[destination[chosen]],
    )
    return {"arrays": str(scratch / "coquimbo.npz")}


def cases(networks: Path, parts: list[str], scratch: Path) -> Iterator[Case]:
    for name in PAPER if "paper" in parts else ():
        repeats = 1 if name == "chicago-sketch" else 9
        yield Case(name, tntp(networks / name), turns=9, repeats=repeats)
    if "coquimbo" in parts:
        options = PER_KM["coquimbo"] | {"drop_unreachable": True}
        yield Case("coquimbo per km, `load`", coquimbo(networks, scratch), options, "load", turns=7)
    if "munich" in parts:
        yield Case("munich", tntp(networks / "munich"), {"drop_unreachable": True})
    for name in ("austin", "philadelphia"):
        if name in parts:
            expected = networks.parent / "expected" / f"{name}-per-km.csv"
            known = expected if expected.exists() else None
            yield Case(f"{name} per km", tntp(networks / name), PER_KM[name], expected=known)


class Runner:
    def __init__(self, earlier: Path, threads: int, scratch: Path) -> None:
        own = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        self._releases = [(earlier.absolute(), own), (sys.executable, dict(os.environ))]
        self._threads, self._scratch = threads, scratch

    def compare(self, case: Case) -> None:
        runs = [[self._solve(case, which) for which in (0, 1)] for _ in range(case.turns)]
        old, new = (_median(each) for each in zip(*runs, strict=True))
        reference = old["flow"]
        if case.expected:
            reference = np.genfromtxt(case.expected, delimiter=",", names=True)["flow"]
        _show(case.name, old, new, reference)
        if case.name.startswith("philadelphia"):
            rough = self._solve(case, 1, sample=SAMPLE)
            _show(f"{case.name}, `sample={SAMPLE}`", old, rough, reference)

    def compare_commands(self, files: dict[str, str], turns: int = 9) -> None:
        arguments = ["-m", "purc_ext", "assign", *files.values(), "--threads", str(self._threads)]
        seconds = [
            [self._python(which, *arguments, "--out", f"out-{which}")[1] for which in (0, 1)]
            for _ in range(turns)
        ]
        old, new = np.median(seconds, axis=0)
        row(
            "chicago-sketch, the whole command",
            digits(old),
            digits(new),
            digits(old / new),
            *[""] * 3,
        )

    def _solve(self, case: Case, which: int, **options: float) -> dict:
        options = case.options | options | {"threads": self._threads}
        job = case.files | {"function": case.function, "repeats": case.repeats, "options": options}
        script = str(Path(__file__).resolve().with_name("one_run.py"))
        figures = json.loads(self._python(which, script, json.dumps(job), "flow.npy")[0])
        return figures | {"flow": np.load(self._scratch / "flow.npy")}

    def _python(self, which: int, *arguments: str) -> tuple[str, float]:
        python, environment = self._releases[which]
        start = time.perf_counter()
        done = subprocess.run(
            [python, *arguments], cwd=self._scratch, env=environment, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(done.stderr)
        return done.stdout, time.perf_counter() - start


def _median(runs: tuple[dict, ...]) -> dict:
    seconds = statistics.median_low(each["seconds"] for each in runs)
    return next(each for each in runs if each["seconds"] == seconds)


def _show(name: str, old: dict, new: dict, reference: np.ndarray) -> None:
    error = f"{flow_error(new['flow'], reference):.1e}"
    if new["estimated_error"]:
        error += f", estimated {new['estimated_error']:.1e}"
    row(
        *(name, digits(old["seconds"]), digits(new["seconds"])),
        digits(old["seconds"] / new["seconds"]),
        f"{old['passes']} / {new['passes']}",
        f"{old['bytes'] / 1e6:,.0f} / {new['bytes'] / 1e6:,.0f}",
        error,
    )


def report(arguments: argparse.Namespace) -> None:
    networks = arguments.networks.absolute()
    print(f"On {arguments.threads} threads. Passes and memory are earlier / now.")
    header("case", "earlier, s", "now, s", "speed-up", "passes", "peak memory, MB", "flow error")
    with tempfile.TemporaryDirectory() as scratch:
        runner = Runner(arguments.earlier, arguments.threads, Path(scratch))
        if "command" in arguments.parts:
            runner.compare_commands(tntp(networks / "chicago-sketch"))
        for case in cases(networks, arguments.parts, Path(scratch)):
            runner.compare(case)


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("earlier", type=Path, help="the Python that has the earlier release")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    run(parser, report)
