"""What all trip tables share, and matrices from CSV files and data frames."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from purc_ext.basics.faults import report, report_rows
from purc_ext.basics.ids import IdIndex, Ids, as_ids, join_ids
from purc_ext.basics.reading import Reading
from purc_ext.basics.values import Floats, Source
from purc_ext.errors import InputError, warn
from purc_ext.inputs.names import name_words
from purc_ext.inputs.options import DemandOptions
from purc_ext.inputs.tables.cells import Notation
from purc_ext.inputs.tables.delimited import TOTAL
from purc_ext.inputs.tables.table import Table, frame_column, parse_ids, warn_of_thousands
from purc_ext.inputs.wording import as_choice, quoted
from purc_ext.model.demand import Demand

_ORIGINS = r"o|from|ori\w*|otaz|sources?|start|von|quelle"
_DESTINATIONS = r"d|to|dest\w*|dtaz|targets?|end|nach|ziel"


def make_demand(
    origin: Ids,
    destination: Ids,
    trips: Floats,
    zones: Ids | None,
    source: Source,
    reading: Reading | None = None,
) -> Demand:
    source = replace(source, readings=(reading,)) if reading else source
    return Demand(origin, destination, trips, zones=zones, _source=source)


def matrix_reading(path: str, *notes: str, transposed: bool = False) -> Reading:
    rows = "rows are destinations" if transposed else "rows are origins"
    return Reading(path, "matrix", notes=(rows, *notes))


def parse_trips(
    cells: list[str], notation: Notation, origin: Ids, destination: Ids, source: Source
) -> Floats:
    trips, unreadable = notation.parse(cells)
    if not unreadable.any():
        warn_of_thousands("the number of trips", cells, notation, source, "trips")

    def describe(row: int) -> str:
        what = f"the number of trips from zone {origin[row]} to zone {destination[row]}"
        return f"{source.at(row)}: {notation.explain(what, cells[row])}"

    report_rows(unreadable, describe)
    return np.where(unreadable, 0, trips)


def require_distinct(labels: Ids, what: str, source: Source) -> None:
    report_rows(
        IdIndex(labels).first_positions() != np.arange(len(labels)),
        lambda at: f"{source.at(at)}: zone {labels[at]} labels two {what}; merge them",
    )


def assumed_zones(path: str, count: int, zones: Any) -> Ids:
    """The labels of a matrix that has none of its own."""
    if zones is None:
        warn(
            f"{path}: the matrix has no zone labels, so its rows (origins) and columns are taken "
            f"as zones 1 to {count}; add labels, or give them with zones=[...]"
        )
        return as_ids("zones", np.arange(1, count + 1))
    labels = as_ids("zones", zones)
    if len(labels) != count:
        raise InputError(f"{path}: there are {len(labels)} zones for a matrix of {count} rows")
    require_distinct(labels, "rows", Source(path))
    return labels


def refuse_options(path: str, kind: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{path} is {kind}, so the option {name} does not apply; leave it out")


def refuse_list_options(path: str, kind: str, options: DemandOptions, *allowed: str) -> None:
    """Of the options `column`, `fill` and `where`, whatever needs the columns of a list."""
    column, fill = options.choices
    named = {f"column for {name}": column.get(name) for name in ("origin", "destination", "trips")}
    named = {name: each for name, each in named.items() if name.split()[-1] not in allowed}
    refuse_options(path, kind, where=options.where or None, fill=fill.get("trips"), **named)


def is_transposed(path: str, corner: str, top: str, options: DemandOptions) -> bool:
    """Whether the user named the first column, which `corner` heads, as the destinations.

    `top` is the name of a frame's columns.
    """
    chosen = {end for end in ("origin", "destination") if options.choices.column.get(end)}
    first = re.search(rf"\b(?:({_DESTINATIONS})|{_ORIGINS})\b", name_words(corner))
    across = re.search(r"\b(?:columns?|across)\b", name_words(corner))
    if not chosen and ((first and first[1] and not across) or re.fullmatch(_ORIGINS, top.lower())):
        warn(
            f"{path}: rows are taken as origins, but the heading {quoted(corner or top)} suggests "
            "that they are destinations; "
            + (
                f"say which with {as_choice('column', 'destination', corner)} or "
                + as_choice("column", "origin", corner, python=False)
                if corner
                else "if so, transpose the frame"
            )
        )
    if len(chosen) == 2:
        raise InputError(f"{path} is a matrix, so name its first column as one end only")
    return chosen == {"destination"}


def matrix_demand(table: Table, options: DemandOptions) -> Demand:
    """From a CSV file, whose first row may be labels or trips."""
    path, zones = table.source.path, options.zones
    for end in table.chosen & {"origin", "destination"}:
        if table.has(end) and table.position(end):
            table.require("origin", "destination")
    if table.has("trips") and not TOTAL.fullmatch(table.spelling("trips")):
        is_corner = table.spelling("trips") == table.header[0]
        table.require(*(() if is_corner else ("origin", "destination")))
    if table.short_lines:
        raise InputError(
            f"{path}, line {table.short_lines[0]}: the row is shorter than the first, so the "
            "matrix is damaged or truncated"
        )
    assert table.source.lines is not None
    cells = np.vstack([np.array(table.header, dtype=object), np.column_stack(table.columns)])
    lines = np.concatenate([[table.header_line], table.source.lines])
    height, width = cells.shape
    # With three columns it is more likely a list of pairs that lacks its header.
    if height == width + 1 and width != 3 and cells[0, 0] and _are_labels(cells[0], ascending=True):
        refuse_options(path, "a matrix with labels", zones=zones)
        warn(f"{path}: the rows have no labels, so they are taken in the order of the columns")
        labels = parse_ids("zone", cells[0].tolist(), Source(path, lines[[0] * width]))
        return _from_cells(cells[1:], labels, labels, Source(path, lines[1:]), table.notation)
    top, side = cells[0, 1:], cells[1:, 0]
    # A blank corner heads labels, unless it is only the start of a blank diagonal.
    only_diagonal = height == width and not any(cells.diagonal()) and set(top) != set(side)
    if not _is_number(cells[0, 0]) and (cells[0, 0] or (_are_labels(top) and not only_diagonal)):
        refuse_options(path, "a matrix with labels", zones=zones)
        transposed = is_transposed(path, cells[0, 0], "", options)
        return _labelled(cells, Source(path, lines), table.notation, transposed=transposed)
    if height != width:
        raise InputError(
            f"{path}: {height:,} rows of {width:,} cells are not a square matrix, so the file is "
            "truncated or lacks a header; a list of pairs needs origin,destination,trips above it"
        )
    if zones is None and width > 2 and set(top) == set(side) and _are_labels(top, ascending=True):
        raise InputError(
            f"{path}: the first row and column may be zone labels or trips; empty the corner cell "
            "if they are labels, or else add labels or give zones=[...]"
        )
    labels = assumed_zones(path, width, zones)
    return _from_cells(cells, labels, labels, Source(path, lines), table.notation)


def _before_total(labels: Any) -> int:
    """How many labels of a matrix's side are zones. "All" heads the margins of pandas."""
    last = str(labels[-1]) if len(labels) > 1 else ""
    return len(labels) - (last == "All" or bool(TOTAL.fullmatch(last)))


def _is_number(cell: str) -> bool:
    return bool(cell) and not Notation(".").parse([cell.replace(",", "")])[1][0]


def _are_labels(cells: np.ndarray, *, ascending: bool = False) -> bool:
    """Whether the cells could be zones: all there, and whole numbers or text."""
    if not all(cells):
        return False
    ids = as_ids("zones", cells)
    if ids.dtype == np.int64:
        return not ascending or bool((np.diff(ids) > 0).all())
    return not ascending or not any(map(_is_number, cells))


def _labelled(cells: np.ndarray, source: Source, notation: Notation, *, transposed: bool) -> Demand:
    path, lines = source.path, source.lines
    assert lines is not None
    height, width = (1 + _before_total(labels) for labels in (cells[1:, 0], cells[0, 1:]))
    cells, lines = cells[:height, :width], lines[:height]
    top, side = Source(path, lines[[0] * cells.shape[1]]), Source(path, lines[1:])
    origins = parse_ids("the zone of a row", cells[1:, 0].tolist(), side)
    destinations = parse_ids("the zone of a column", cells[0, 1:].tolist(), top)
    at = IdIndex(destinations).find(origins)
    if not (at >= 0).any() and (destinations.dtype != np.int64 or not len(origins)):
        raise InputError(
            f"{path}: this is no trip table, or it is truncated; it needs the columns origin, "
            "destination and trips, or a matrix with the same zones along its top and side, "
            f"but its first row is {quoted(','.join(cells[0]))}; name a list's columns as in "
            + as_choice("column", "origin", "NAME")
        )
    if len(at) < len(destinations) and np.array_equal(at, np.arange(len(at))):
        report(
            f"{path}: the matrix has {len(destinations):,} columns but ends after {len(at):,} "
            "rows, so it looks truncated; copy it again, or add the missing rows"
        )
    require_distinct(origins, "rows", side)
    require_distinct(destinations, "columns", top)
    return _from_cells(cells[1:, 1:], origins, destinations, side, notation, transposed)


def _from_cells(
    cells: np.ndarray,
    origins: Ids,
    destinations: Ids,
    source: Source,
    notation: Notation,
    transposed: bool = False,
) -> Demand:
    """Blank cells are no trips, as pivot tables leave them. `source` is per row of the matrix."""
    assert source.lines is not None
    row, column = np.nonzero((cells != "") & (cells != "0") & (cells != "-"))
    origin, destination = origins[row], destinations[column]
    if transposed:
        origin, destination = destination, origin
    source = replace(source, lines=source.lines[row])
    trips = parse_trips(cells[row, column].tolist(), notation, origin, destination, source)
    kept = trips != 0
    source = replace(source, lines=np.asarray(source.lines)[kept])
    zones = all_zones(origins, destinations)
    reading = matrix_reading(source.path, transposed=transposed)
    return make_demand(origin[kept], destination[kept], trips[kept], zones, source, reading)


def all_zones(origins: Ids, destinations: Ids) -> Ids:
    others = destinations[IdIndex(origins).find(destinations) < 0]
    return join_ids(origins, others) if len(others) else origins


def frame_matrix(frame: Any, path: str, options: DemandOptions) -> Demand:
    """From a frame whose index holds the origins and whose columns are the destinations."""
    source, zones = Source(path), options.zones
    if frame.ndim != 2 or frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise InputError(
            f"{path}: a table of trips needs the columns origin, destination and trips"
        )
    found = quoted(", ".join(map(str, frame.columns[:20])))
    unlabelled = [type(axis).__name__ == "RangeIndex" and axis.start == 0 for axis in frame.axes]
    if (
        unlabelled == [True, False]
        and frame.shape[1]
        and _before_total(frame.columns) == _before_total(frame.iloc[:, 0].tolist()) + 1
    ):
        frame, unlabelled = frame.set_index(frame.columns[0]), [False, False]
    frame = frame.iloc[: _before_total(frame.index), : _before_total(frame.columns)]
    origins, destinations = (parse_ids("zone", frame_column(axis), source) for axis in frame.axes)
    square = len(origins) == len(destinations)
    if all(unlabelled) and square:
        origins = destinations = assumed_zones(source.path, len(frame), zones)
    elif (any(unlabelled) and set(origins) != set(destinations)) or (
        destinations.dtype != np.int64 and (IdIndex(destinations).find(origins) < 0).all()
    ):
        raise InputError(
            f"{path}: a table of trips needs the columns origin, destination and trips, or zones "
            f"as both its index and its columns, but its columns are {found}"
        )
    else:
        refuse_options(source.path, "a matrix with labels", zones=zones)
    require_distinct(origins, "rows", source)
    require_distinct(destinations, "columns", source)
    try:
        cells = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source.path}: a trip matrix must hold numbers: {error}") from None
    corner, top = (str(axis.name or "") for axis in frame.axes)
    if transposed := is_transposed(source.path, corner, top, options):
        cells, origins, destinations = cells.T, destinations, origins
    row, column = np.nonzero(cells)
    labels = all_zones(origins, destinations)
    reading = matrix_reading(source.path, transposed=transposed)
    trips = cells[row, column]
    return make_demand(origins[row], destinations[column], trips, labels, source, reading)
