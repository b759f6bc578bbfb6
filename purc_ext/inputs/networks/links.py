"""A table of links, under any of the usual column names, as the arguments of a Network."""

import difflib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from purc_ext.basics.faults import report_rows, warn_rows
from purc_ext.basics.values import Flags
from purc_ext.errors import unknown_name, warn
from purc_ext.inputs.networks.capacities import read_capacity
from purc_ext.inputs.networks.columns import CONSUMED
from purc_ext.inputs.networks.conventions import Conventions
from purc_ext.inputs.networks.directions import repeated_ends, reverse_rows
from purc_ext.inputs.networks.hints import link_hints
from purc_ext.inputs.networks.junctions import node_arguments, warn_of_open_centroids
from purc_ext.inputs.networks.nodes import Nodes
from purc_ext.inputs.networks.rows import Links
from purc_ext.inputs.networks.streets import lines, osm_tags
from purc_ext.inputs.networks.streets.road_defaults import RoadDefaults
from purc_ext.inputs.networks.times import length_and_time
from purc_ext.inputs.networks.uses import are_motorised, are_open_to_cars, read_uses
from purc_ext.inputs.networks.wkt import Shapes
from purc_ext.inputs.options import NetworkOptions
from purc_ext.inputs.tables.accounting import account
from purc_ext.inputs.tables.cells import MISSING
from purc_ext.inputs.tables.table import Table, as_text, name_key
from purc_ext.inputs.wording import as_choice, quoted
from purc_ext.model.network.delays import DELAY_DEFAULTS


def link_arguments(
    table: Table, nodes: Nodes | None, conventions: Conventions, options: NetworkOptions
) -> dict[str, Any]:
    for column, key in options.claimed.items():
        for position in table.find(column):
            table.take(position, f"the scenario's {key}")
    is_osm = reads_osm_tags(table, options)
    roads = RoadDefaults(table, options) if is_osm or options.fills_by_road else None
    attributes = table.others(CONSUMED)
    for position in table.positions_left(CONSUMED):
        if table.header[position].lower() == "name":  # it labels the link in the outputs
            table.take(position, "name")
    for name in attributes.keys() & {"name", "highway"} if is_osm else ():
        attributes[name] = osm_tags.join_lists(attributes[name])
    if "road_type" in table.chosen and table.has("road_type"):
        attributes["road_type"] = np.array(table.text("road_type"), dtype=object)
    crs = options.crs or conventions.crs or (nodes.crs if nodes else None)
    shapes, has_ends = lines.row_shapes(table, conventions), table.has("from_node")
    if not has_ends:
        lines.join_ends(table, shapes, nodes, crs)
    links = Links(table, conventions)
    if not has_ends:
        lines.warn_if_one_way(links, reverse_rows(links.ends) >= 0)
    _warn_of_misspelt_columns(table)
    uses = read_uses(table, conventions)
    if roads is not None:
        uses = roads.restrict(uses, is_osm=is_osm)
    closed = _closed_rows(table)
    motorised = (are_motorised(uses, len(table)) & ~closed)[links.row]
    counts_lanes = options.fills_by_road or (
        links.has("capacity") and options.capacity_per != "link"
    )
    if is_osm and counts_lanes and table.has_column("lanes"):
        osm_tags.share_lanes(links)
    defaults = roads if options.fills_by_road else None
    places = {"crs": crs, **node_arguments(links, nodes, conventions, options)}
    places |= lines.placed_links(links, shapes, places)
    metres = lines.measured_lengths(links, places, conventions, options)
    arguments: dict[str, Any] = {
        "from_node": links.from_node,
        "to_node": links.to_node,
        "link_id": links.link_id,
        "allowed_uses": uses and [uses[row] for row in links.row.tolist()],
        "capacity": read_capacity(links, motorised, defaults, conventions, options),
        "toll": links.numbers("toll", 0.0),
        "preload": links.numbers("preload", 0.0),
        "attributes": {
            "name" if name.lower() == "name" else name: column[links.row]
            for name, column in attributes.items()
        },
        **length_and_time(links, motorised, metres, defaults, conventions, options),
        **places,
        **_delay(links),
    }
    if defaults is not None:
        defaults.report(links)
    if conventions.amend is not None:
        arguments |= conventions.amend(links, arguments)
    shut = closed[links.row] | (motorised & _have_no_lanes(links, arguments))
    if defaults is not None:
        _warn_of_zeros(links, motorised & (shut | np.isinf(arguments["free_flow_time"])))
    arguments["free_flow_time"] = np.where(shut, np.inf, arguments["free_flow_time"])
    hints = []
    if conventions.has_own_names:
        hints = list(link_hints(links, arguments, options))
        _warn_of_repeated_rows(links, conventions.lines)
        is_settled = options.settles_centroids or conventions.settles_centroids
        if not (is_settled or len(arguments["closed_nodes"])):
            warn_of_open_centroids(links, arguments)
    reading = account(table, conventions.name, hints, are_open_to_cars(uses, len(table)) & ~closed)
    readings = (reading, *(nodes.readings if nodes else ()), *(roads.readings if roads else ()))
    return arguments | {"_source": replace(links.source, readings=readings)}


def reads_osm_tags(table: Table, options: NetworkOptions) -> bool:
    """Another table with a column `highway` may count lanes in its own way, unless asked."""
    return osm_tags.has_tags(table) and (options.fills_by_road or table.has_header("osmid"))


def _closed_rows(table: Table) -> Flags:
    if not table.holds_flags("link_closed"):
        table.forget("link_closed")
    return table.flags("link_closed", False)


def _have_no_lanes(links: Links, arguments: Mapping[str, Any]) -> Flags:
    """Connectors often have 0 lanes too, but need no capacity, since their time is constant."""
    is_constant = (arguments["free_flow_time"] == 0) | (arguments["alpha"] == 0)
    found = (links.peek("lanes") == 0) & ~(arguments["capacity"] > 0) & ~is_constant
    if found.any():
        links.table.notes.append(f"links with 0 lanes are closed: {found.sum():,}")
    return found


def _warn_of_zeros(links: Links, shut: Flags) -> None:
    """A GIS often writes 0 for a value that is not known."""
    warn_rows(
        shut & ((links.peek("lanes") == 0) | (links.peek("capacity") == 0)),
        lambda row: (
            f"{links.at(row)} has 0 lanes or capacity, so it is closed and gets no road defaults; "
            "if 0 means unknown, leave the cell blank"
        ),
    )


def _warn_of_repeated_rows(links: Links, shapes: Shapes | None) -> None:
    table = links.table
    if table.has("link_id") or "link_id" in table.chosen:
        return
    repeated = np.zeros(len(table), dtype=bool)
    seen: dict[tuple[Any, ...], int] = {}
    rows = np.flatnonzero(repeated_ends(links.ends))
    for row, *cells in zip(
        rows.tolist(), *(as_text(each[rows]) for each in table.columns), strict=True
    ):
        if shapes is not None and (shape := shapes[row]) is not None:
            cells.append(shape.tobytes())
        repeated[row] = seen.setdefault(tuple(cells), row) != row
    warn_rows(
        repeated,
        lambda row: (
            f"{table.source.at(row)}: the row repeats an earlier one, and is taken as a second "
            "link beside it; delete it, or confirm it with "
            + as_choice("column", "link_id", "none")
        ),
    )


def _warn_of_misspelt_columns(table: Table) -> None:
    present = set(map(name_key, table.header))
    absent = [name for name in CONSUMED if not (table.has(name) or name_key(name) in present)]
    absent = [name for name in absent if name not in table.chosen and not table.has(f"{name}_ab")]
    keys = {name_key(name): name for name in absent if not name.startswith("vdf")}
    for at in [at for at in table.positions_left() if at not in table.taken][:1000]:
        for key in difflib.get_close_matches(name_key(table.header[at]), keys, n=1, cutoff=0.85):
            table.explained.add(at)
            warn(
                f"{table.source.path}: column {quoted(table.header[at])} is only kept as an "
                f"attribute; did you mean '{keys[key]}'? Say so with "
                + as_choice("column", keys[key], table.header[at])
            )


def _delay(links: Links) -> dict[str, Any]:
    parameters = {"alpha": links.first_of("alpha", "b"), "beta": links.first_of("beta", "power")}
    return parameters | ({"delay": _named_delays(links)} if links.has("delay") else {})


def _named_delays(links: Links) -> list[str]:
    names = ["bpr" if cell.lower() in MISSING else cell.lower() for cell in links.text("delay")]
    report_rows(
        np.array([name not in DELAY_DEFAULTS for name in names]),
        lambda row: (
            f"{links.at(row)}: {unknown_name('delay function', names[row][:60], DELAY_DEFAULTS)}"
        ),
    )
    return [name if name in DELAY_DEFAULTS else "bpr" for name in names]
