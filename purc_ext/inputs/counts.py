"""Reading traffic counts. docs/calibration.md has the columns."""

from typing import Any

import numpy as np

from purc_ext.analysis.calibration.counts import LABELS, Counts, Sites
from purc_ext.basics.faults import warn_rows
from purc_ext.basics.values import LARGEST, Flags, Floats, Indices, require
from purc_ext.errors import InputError, warn
from purc_ext.inputs.names import Choices, name_key, words
from purc_ext.inputs.observations import LINK_KEY
from purc_ext.inputs.tables.accounting import Column
from purc_ext.inputs.tables.table import Table, parse_ids, read_table
from purc_ext.inputs.wording import quoted
from purc_ext.model.network.road_types import ROAD_TYPE_NAMES

MAX_COUNTS = 1_000_000

_COLUMNS = {
    "link_id": LINK_KEY["link_id"],
    "from_node": (*LINK_KEY["from_node"], "a"),
    "to_node": (*LINK_KEY["to_node"], "b"),
    "count": words(
        "counts counted observed obs_volume observed_volume count_volume traffic_count volume flow"
    ),
    "both_ways": words("two_way both_directions bidirectional"),
    "direction": words("dir"),
    "class": words("travel_class vehicle_class vehicle_type mode"),
    "screenline": words("screenline_id screenlines cordon"),
    "road_type": ROAD_TYPE_NAMES[1:-1],
    "name": words("site station count_id site_id station_id sensor_id id"),
    "weight": (),
    "keep_out": words("kept_out hold_out held_out"),
}
# These cannot change what a count means, so they are passed over without a word.
_REMARKS = {
    *map(name_key, _COLUMNS["name"]),
    *words("note notes comment comments description location street road"),
    *words("x y xcoord ycoord lat lon latitude longitude geometry wkt"),
}
_OF_TURNS = words("via_node via_node_id via from_link to_link ib_link_id ob_link_id mvmt_id")
_BOTH = set(words("both bothways bothdirections twoway 2way"))
_COMPASS = ("north", "south", "east", "west")
_ONE = {
    *words("oneway ab forward in out inbound outbound"),
    *(each for side in _COMPASS for each in (side, f"{side}bound", side[0], f"{side[0]}b")),
}


def read_counts(
    source: Any,
    *,
    count_column: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Counts:
    """Reads traffic counts from a table or a frame, for `validate` and `fit_demand`.

    Args:
        count_column: the column that holds the vehicles, if it has another name than `count`.
        encoding: as in `read_network`.
        decimal: as in `read_network`.
    """
    names = _COLUMNS if count_column is None else {**_COLUMNS, str(count_column): ()}
    table = read_table(source, names, encoding=encoding, decimal=decimal)
    path = table.source.path
    if len(table) > MAX_COUNTS:
        raise InputError(f"{path} has {len(table):,} counts, above the limit of {MAX_COUNTS:,}")
    _refuse_turns(table)
    _choose_count(table, count_column)
    count = _amounts(table, "count", np.nan)
    rows = np.flatnonzero(~np.isnan(count))
    if not len(rows):
        raise InputError(f"{path} has no counts; give a row with a link and a count")
    warn_rows(np.isnan(count), lambda row: f"{table.source.at(row)}: a blank count is left out")
    both_ways, one_way = _directions(table)
    counts = Counts(
        count=count[rows],
        weight=_amounts(table, "weight", 1.0)[rows],
        keep_out=table.flags("keep_out", False)[rows],
        both_ways=both_ways[rows],
        one_way=one_way[rows],
        labels={name: _labels(table, name)[rows] for name in LABELS},
        sites=_sites(table, rows),
        source=table.source_of(rows),
    )
    _warn_of_unused(table)
    return counts


def _refuse_turns(table: Table) -> None:
    """Their first and last nodes could be mistaken for those of a link."""
    for at in (at for name in _OF_TURNS for at in table.find(name)):
        column = Column(table, at)
        is_street = name_key(column.name) == "via" and not len(column.numbers)  # as in Italian
        if any(column.values) and not is_street:
            raise InputError(
                f"{table.source.path}: column {quoted(column.name)} suggests counts of turns, "
                "but only links can be counted; add up the turns of each approach as the count of "
                "its link, and delete that column"
            )


def _choose_count(table: Table, column: str | None) -> None:
    if column is not None:
        table.choose(Choices({"count": str(column)}))
    if not table.has("count"):
        raise InputError(
            f"{table.explain_missing(['count'])}; name it with --count-column "
            "(read_counts(..., count_column=...))"
        )


def _amounts(table: Table, name: str, blank: float) -> Floats:
    values = table.numbers(name, blank)
    require(
        ~((values < 0) | (values > LARGEST)),
        lambda row: (
            f"{table.source.at(row)}: {table.spelling(name)} must be a number from 0 to "
            f"{LARGEST:g}, but is {values[row]:g}; leave it blank if it is not known"
        ),
    )
    return values


def _labels(table: Table, name: str) -> np.ndarray:
    """A frame's column of codes with blanks holds 2 as 2.0."""
    cells = table.text(name) if table.has(name) else [""] * len(table)
    is_number = table.has(name) and table[name].dtype.kind == "f"
    return np.array([cell.removesuffix(".0") if is_number else cell for cell in cells], object)


def _directions(table: Table) -> tuple[Flags, Flags]:
    """Per row, whether it says that it counts both ways, and whether that it counts one."""
    both, one = table.flags("both_ways", False), ~table.flags("both_ways", True)
    cells = _labels(table, "direction")
    keys = [name_key(cell) for cell in cells]
    says_both = np.array([key in _BOTH for key in keys], dtype=bool)
    says_one = (cells != "") & ~says_both & ~both
    require(
        ~(says_both & one),
        lambda row: f"{table.source.at(row)}: the direction and both_ways disagree; correct one",
    )
    warn_rows(
        says_one & ~one & np.array([key not in _ONE for key in keys], dtype=bool),
        lambda row: (
            f"{table.source.at(row)}: the direction {quoted(cells[row])} is taken as the link's "
            "own; write both for the sum of both ways, and give from_node and to_node for the other"
        ),
    )
    return both | says_both, one | says_one


def _sites(table: Table, rows: Indices) -> list[tuple[Indices, Sites]]:
    """Each row may name its link by id, by nodes or by both."""
    if not (table.has("from_node") and table.has("to_node")):
        table.require("link_id")
    filled = np.column_stack([_labels(table, name)[rows] != "" for name in LINK_KEY])
    require(
        filled[:, 0] | filled[:, 1:].all(axis=1),
        lambda at: f"{table.source.at(rows[at])}: the count needs a link_id, or both of its nodes",
    )
    sites: list[tuple[Indices, Sites]] = []
    for form in np.unique(filled, axis=0):
        alike = np.flatnonzero((filled == form).all(axis=1))
        source = table.source_of(rows[alike])
        names = (name for name, given in zip(LINK_KEY, form, strict=True) if given)
        ids = {name: parse_ids(name, table[name][rows[alike]], source) for name in names}
        sites.append((alike, Sites(ids, source)))
    return sites


def _warn_of_unused(table: Table) -> None:
    left = [Column(table, at) for at in table.positions_left(_COLUMNS)]
    if "count" in table.chosen:  # the user has passed over the other amounts
        left = [each for each in left if each.is_flag or not len(each.numbers)]
    unused = [quoted(each.name) for each in left if name_key(each.name) not in _REMARKS]
    if unused:
        warn(
            f"{table.source.path}: the counts are read from {quoted(table.spelling('count'))}, and "
            f"no use is made of {', '.join(unused[:12])}{', ...' * (len(unused) > 12)}; if that is "
            "wrong, choose with --count-column (read_counts(..., count_column=...)), or rename a "
            "column to one of " + ", ".join(_COLUMNS)
        )
