"""TNTP trip tables."""

import re
from dataclasses import dataclass

import numpy as np

from purc_ext import _core
from purc_ext.basics.faults import report
from purc_ext.basics.ids import Ids, as_ids, distinct_ids
from purc_ext.basics.values import Floats, Indices, Source
from purc_ext.errors import InputError, warn
from purc_ext.inputs.demand.trips import (
    make_demand,
    parse_trips,
    refuse_list_options,
    refuse_options,
)
from purc_ext.inputs.options import DemandOptions
from purc_ext.inputs.tables.cells import Notation
from purc_ext.inputs.tables.input import Input
from purc_ext.inputs.tables.table import parse_ids
from purc_ext.inputs.tables.tntp import MAX_UNUSED, Metadata
from purc_ext.inputs.wording import WRONG_ORDER, quoted
from purc_ext.model.demand import Demand


@dataclass(frozen=True, eq=False)
class _Cells:
    listed: Ids  # the zone of each Origin line
    origin: Ids
    destination: Ids
    trips: Floats
    line: Indices
    is_whole: bool = True  # no faulty block was left out


def from_tntp(given: Input, options: DemandOptions) -> Demand:
    path, text, notation = str(given.path), given.text, Notation(options.decimal)
    refuse_options(path, "TNTP", matrix=options.matrix, lookup=options.lookup, zones=options.zones)
    refuse_list_options(path, "TNTP", options)
    metadata = Metadata(path, text)
    body = re.sub(r"~.*", "", metadata.body)
    plain = notation.decimal != "," and _core.scan_plain_trips(body.encode(errors="replace"))
    cells = _Cells(*plain) if plain else _read_cells(metadata, text, body, notation)
    zones = _zones(metadata, cells.listed, cells.destination)
    source = Source(path, cells.line)
    demand = make_demand(cells.origin, cells.destination, cells.trips, zones, source)
    if cells.is_whole and np.array_equal(cells.trips, demand.trips):
        _check_total(metadata, demand, body)
    return demand


def _read_cells(metadata: Metadata, text: str, body: str, notation: Notation) -> _Cells:
    """Takes any ids and notation, and names every fault, but is slower than the plain scan."""
    path = metadata.path
    preamble, *blocks = body.replace("ORIGIN", "Origin").replace("origin", "Origin").split("Origin")
    if not blocks and ("NUMBER OF LINKS" in metadata.values or "init_node" in text[:10_000]):
        raise InputError(f"{path} is a network, not a trip table; {WRONG_ORDER}")
    if not blocks and metadata.number("TOTAL OD FLOW") != 0:
        raise InputError(f"{path}: no line says Origin; the file is truncated, or is no trip table")
    line = 1 + preamble.count("\n")
    if early := re.search(r"[0-9]\s*:\s*[0-9.]+\s*;", preamble):
        at = 1 + preamble.count("\n", 0, early.start())
        report(f"{path}, line {at}: these trips have no Origin line above them")
    origins, origin_lines, lines = [], [], []
    destinations: list[str] = []
    cells: list[str] = []
    for number, block in enumerate(blocks, 1):
        words = block.replace(":", " : ").replace(";", " ").split()
        if _is_regular(words):
            origins.append(words[0])
            origin_lines.append(line)
            destinations += words[1::3]
            cells += words[3::3]
            lines.append(_entry_lines(block, line))
        else:
            report(_explain_block(path, block, line, is_last=number == len(blocks)))
        line += block.count("\n")
    line_of_cell = np.concatenate([np.zeros(0, dtype=np.int64), *lines])
    source = Source(path, line_of_cell)
    listed = parse_ids("origin", origins, Source(path, np.array(origin_lines)))
    origin = np.repeat(listed, [len(each) for each in lines])
    destination = parse_ids("destination", destinations, source)
    trips = parse_trips(cells, notation, origin, destination, source)
    return _Cells(listed, origin, destination, trips, line_of_cell, len(origins) == len(blocks))


def _is_regular(words: list[str]) -> bool:
    """An origin, then triples of destination, colon and trips."""
    entries, rest = divmod(len(words) - 1, 3)
    return rest == 0 and words.count(":") == words[2::3].count(":") == entries


def _entry_lines(block: str, first_line: int) -> Indices:
    characters = np.frombuffer(block.encode(errors="replace"), dtype=np.uint8)
    breaks, colons = (np.flatnonzero(characters == ord(mark)) for mark in "\n:")
    return first_line + np.searchsorted(breaks, colons)


def _explain_block(path: str, block: str, first_line: int, *, is_last: bool) -> str:
    rows = block.rstrip().split("\n")
    for offset, row in enumerate(rows):
        words = row.replace(":", " : ").replace(";", " ").split()
        if not _is_regular(["origin", *words] if offset else words):
            break
    place = f"{path}, line {first_line + offset}"
    if is_last and offset == len(rows) - 1 and not row.endswith(";"):
        return f"{place}: the last entry is cut off, so the file looks truncated"
    expected = "entries such as `5 : 100.0;`" if offset else "one zone after Origin"
    return f"{place}: expected {expected}, but found {quoted(row.strip())}"


def _zones(metadata: Metadata, origins: Ids, destinations: Ids) -> Ids | None:
    if origins.dtype != np.int64 or destinations.dtype != np.int64:
        return None
    named = np.concatenate([origins, destinations])
    count = metadata.count("NUMBER OF ZONES") or 0
    if len(named) and named.min() >= 1 and named.max() <= count <= MAX_UNUSED:
        return as_ids("zones", np.arange(1, count + 1))
    return distinct_ids(named)


def _last_digit(number: str) -> float:
    """What the last printed digit is worth: 10 in 1.36148e+006."""
    parts = re.search(r"(?:[.,](\d*))?(?:[eE]([+-]?0?\d\d?))?$", number[-40:])
    return 10.0 ** (int(parts[2] or 0) - len(parts[1] or "")) if parts else 1.0


def _check_total(metadata: Metadata, demand: Demand, body: str) -> None:
    """Too few trips mean a truncated file, unless it visibly goes on to the last pair."""
    path, declared, total = metadata.path, metadata.number("TOTAL OD FLOW"), demand.trips.sum()
    cut_off = ";" in body and not body.rstrip(" \t").endswith(("\n", ";"))
    if declared is None:
        if cut_off:
            report(f"{path}: the last entry has no `;`, so the file looks truncated")
        return
    last_digit = _last_digit(metadata.text("TOTAL OD FLOW"))
    if abs(total - declared) <= 0.501 * last_digit + 1e-6 * declared:
        return
    message = f"{path}: <TOTAL OD FLOW> is {declared:,.10g}, but the trips add up to {total:,.10g}"
    last = metadata.count("NUMBER OF ZONES") or 0
    ends = (demand.origin[-1], demand.destination[-1]) if len(demand) else None
    if total > declared or (ends in ((last, last), (last, last - 1)) and not cut_off):
        warn(message)
    else:
        report(
            f"{message}, so the file looks truncated; copy it again, or correct or delete that "
            "line if trips were changed"
        )
