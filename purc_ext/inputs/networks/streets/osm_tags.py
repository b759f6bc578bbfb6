"""OpenStreetMap's ways to write speeds, lanes, directions and access."""

import re
from collections.abc import Callable

import numpy as np

from purc_ext.basics.faults import warn_rows
from purc_ext.basics.ids import join_ids
from purc_ext.basics.units import find_unit, size
from purc_ext.basics.values import Flags, Floats
from purc_ext.errors import warn
from purc_ext.inputs.networks.directions import reverse_rows
from purc_ext.inputs.networks.rows import Links
from purc_ext.inputs.options import NetworkOptions
from purc_ext.inputs.tables.cells import MISSING, NO, YES
from purc_ext.inputs.tables.table import Table, as_text

# `30`, `30 mph` and `DE:zone30`; but not `RU:urban`, `none` or `signals`, which give no number.
_AMOUNT = re.compile(r"(?:\w+:zone:?)?([0-9]{1,4}(?:\.[0-9]*)?) ?([a-z/]*)")
_WORDS = re.compile(r"[a-z][a-z_:-]*")
_QUOTED = "'[^']*'|\"[^\"]*\""
_LIST = re.compile(rf"\[(?:{_QUOTED})(?:, (?:{_QUOTED}))*\]")
_BARRED = {"no", "private", "psv", "bus", "emergency", "agricultural", "forestry"}
_ACCESS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the first that is set decides
_PACKED = re.compile(r'"(oneway|maxspeed|lanes|access)"=>')
_HARMLESS = (
    "reversed|key|junction|service|bridge|tunnel|width|estwidth|area|landuse|ref|surface|lit"
    "|foot|bicycle|cycleway|footway|sidewalk|segregated|timestamp|version|tags|osmtype"
)


def has_tags(table: Table) -> bool:
    return table.has_header("highway", "osmid") or _is_geofabrik(table)


def values_in(cell: str) -> list[str]:
    """A merged street lists the values of its ways, as in `['30', '40']` or `30;40`."""
    parts = (part.strip(" '\"[](){}") for part in re.split("[,;|]", cell[:2000].lower()))
    return [part for part in parts if part not in MISSING]


def join_lists(column: np.ndarray) -> np.ndarray:
    """Writes the `['A', 'B']` of a merged street as OpenStreetMap would: `A; B`."""

    def joined(cell: str) -> str:
        if not _LIST.fullmatch(cell):
            return cell
        return "; ".join(text[1:-1] for text in re.findall(_QUOTED, cell))

    if column.dtype != object:
        return column
    return np.array([joined(cell) for cell in as_text(column)], dtype=object)


def read_tags(table: Table, options: NetworkOptions, *, is_osm: bool) -> None:
    """Turns the speeds and lanes into plain numbers, and fills in implied one-way streets."""
    has_speeds = any(map(table.has_column, ("free_speed", "free_speed_ab")))
    if not has_speeds and not _is_timed(table):
        table.prefer("free_speed", "maxspeed")
    is_limit = is_osm and table.spelling("free_speed").lower() == "maxspeed"
    for way in ("", "_ab", "_ba"):
        name = f"free_speed{way}"
        stated = options.speed_unit or find_unit("speed", table.stated_unit(name))
        _to_numbers(table, name, np.mean, stated or "km/h", always=is_limit)
        _to_numbers(table, f"lanes{way}", min, None, always=is_osm)  # the narrowest part holds
    if not is_osm:
        return
    _warn_of_packed_tags(table)
    table.explain(_HARMLESS + "|maxspeed" * (has_speeds or _is_timed(table)))
    if table.has_column("link_id") and table.spelling("link_id").lower() == "id":
        ids = as_text(table.peek("link_id"))
        table.forget(*["link_id"] * (len(set(ids)) < len(ids)))  # those of ways, which repeat
    if table.has_column("one_way") and "one_way" not in table.chosen:
        _imply_one_way(table)


def barred_rows(table: Table) -> Flags:
    """Those whose access tags keep ordinary cars out."""
    barred, is_open = np.zeros(len(table), dtype=bool), np.ones(len(table), dtype=bool)
    for at in (at for name in _ACCESS for at in table.find(name)):
        cells = as_text(table.columns[at])
        values = {cell: values_in(cell) for cell in set(cells)}
        barred |= is_open & np.array([not _BARRED.isdisjoint(values[cell]) for cell in cells])
        is_open &= np.array([not values[cell] for cell in cells])
        table.take(at, "access of cars")
    return barred


def share_lanes(links: Links) -> None:
    """`lanes` counts both directions of a street."""
    table = links.table
    two_way = reverse_rows(join_ids(links.from_node, links.to_node).reshape(2, -1)) >= 0
    if table.has_column("one_way"):  # the two sides of a dual carriageway may share their nodes
        cells = as_text(table.peek("one_way"))
        is_open = {cell: set(values_in(cell)) <= NO | {"b"} for cell in set(cells)}
        is_flag = "b" not in is_open
        two_way = np.array([is_open[cell] and (is_flag or cell != "f") for cell in cells])[
            links.row
        ]
    total, forward, backward = (
        table.parse_numbers(table.peek(name))[0][links.row]
        if table.has_column(name)
        else np.full(len(links), np.nan)
        for name in ("lanes", "lanes_ab", "lanes_ba")
    )
    against = links.reverse
    if (found := table.find("reversed")) and table.chosen.isdisjoint(("lanes_ab", "lanes_ba")):
        cells = [cell.lower() for cell in as_text(table.columns[found[-1]])]
        against = against ^ np.array([cell in YES for cell in cells])[links.row]
        mixed = np.array([cell not in YES | NO for cell in cells])[links.row]
        forward, backward = (np.where(mixed, np.nan, each) for each in (forward, backward))
    own, other = np.where(against, backward, forward), np.where(against, forward, backward)
    share = np.maximum(np.where(np.isnan(other), total / 2, total - other), np.minimum(total, 1))
    links.supply("lanes", np.where(np.isnan(own), np.where(two_way, share, total), own))
    if (two_way & (total > 1)).any():
        table.notes.append("the lanes of a two-way street are shared between its directions")


def _is_geofabrik(table: Table) -> bool:
    return table.has_header("fclass") and table.has_header("osm_id")


def _warn_of_packed_tags(table: Table) -> None:
    """GDAL, and so QGIS, gives only a few tags a column of their own."""
    for at in table.find("other_tags"):
        packed = set(_PACKED.findall("\n".join(as_text(table.columns[at]))))
        table.explained.add(at)
        if lost := sorted(name for name in packed if not table.has_header(name)):
            warn(
                f"{table.source.path}: the tags {', '.join(lost)} are packed in other_tags, and "
                "not read; give them columns of their own, as QGIS's Explode HStore Field does"
            )


def _is_timed(table: Table) -> bool:
    return table.has_column("free_flow_time") and all(as_text(table.peek("free_flow_time")))


def _to_numbers(
    table: Table, name: str, merge: Callable[[Floats], float], unit: str | None, *, always: bool
) -> None:
    """Unless `always`, a column of plain numbers is left as it is."""
    if not table.has_column(name):
        return
    column = table.peek(name)
    if column.dtype != object:
        table.derive(name, column, unit if always else None)
        return
    if not (always or table.parse_numbers(column)[1].any()):
        return
    has_commas = table.notation.decimal == "," or table.notation.expects_comma
    cells, meant, odd = as_text(column), {}, set()
    for cell in set(cells):
        parts = values_in(cell.replace(",", ".") if has_commas and "[" not in cell else cell)
        amounts = np.array([_amount(part, unit) for part in parts])
        known = amounts[~np.isnan(amounts)]
        meant[cell] = float(merge(known)) if len(known) else np.nan
        if not len(known) and not all(map(_WORDS.fullmatch, parts)):
            odd.add(cell)
    warn_rows(
        np.array([cell in odd for cell in cells]),
        lambda row: (
            f"{table.source.at(row)}: {table.spelling(name)} {cells[row][:40]!r} is not "
            "understood, so it counts as missing"
        ),
    )
    table.derive(name, np.array([meant[cell] for cell in cells]), unit)


def _amount(text: str, unit: str | None) -> float:
    """A number without a unit of its own is in `unit` already."""
    if not (parts := _AMOUNT.fullmatch(text)):
        return np.nan
    if not parts[2]:
        return float(parts[1])
    own = find_unit("speed", parts[2])
    return float(parts[1]) * size("speed", own) / size("speed", unit) if own and unit else np.nan


def _imply_one_way(table: Table) -> None:
    """Motorways and roundabouts need no tag, and a street that alternates serves both ways."""
    cells = np.array([cell.lower() for cell in as_text(table.peek("one_way"))], dtype=object)
    implied = np.zeros(len(table), dtype=bool)
    for name, values in (("highway", ["motorway"]), ("junction", ["roundabout", "circular"])):
        for at in table.find(name):
            implied |= np.isin(as_text(table.columns[at]), values)
    cells[implied & np.isin(cells, list(MISSING))] = "yes"
    cells[np.isin(cells, ["reversible", "alternating"])] = "no"
    if _is_geofabrik(table):  # F and T are directions there, also where no row has B
        cells[cells == "f"], cells[cells == "t"] = "forward", "backward"
    table.derive("one_way", cells)
