"""Zones from points or polygons, each joined to a few near nodes by connectors."""

from dataclasses import replace
from typing import Any

import numpy as np

from purc_ext.basics.extras import library
from purc_ext.basics.faults import report_rows
from purc_ext.basics.ids import IdIndex, Ids, as_ids, join_ids
from purc_ext.basics.reading import Reading
from purc_ext.basics.units import find_unit, size
from purc_ext.basics.values import Floats, Indices
from purc_ext.errors import InputError
from purc_ext.inputs.gis import layers
from purc_ext.inputs.names import Names, name_key, words
from purc_ext.inputs.networks.file import NetworkFile
from purc_ext.inputs.options import NetworkOptions
from purc_ext.inputs.tables.accounting import Hint, account
from purc_ext.inputs.tables.table import Table, as_text, read_table
from purc_ext.inputs.wording import as_remedy
from purc_ext.inputs.zones.snapping import Ground, Points, table_points
from purc_ext.model.network import Network, links_of
from purc_ext.model.network.road_types import CONNECTOR, CONNECTOR_KM_PER_HOUR, road_types

ZONE_COLUMNS: Names = {
    "zone": words("zone_id taz taz_id zone_no zone_number zone_code id no geoid centroid_id"),
    # Degrees come first, since their system is known.
    "zone_x": words("lon long lng longitude x_coord x easting centroid_x"),
    "zone_y": words("lat latitude y_coord y northing centroid_y"),
    "zone_shape": ("geometry", "wkt", "geom"),
}
MAX_ZONES = 1_000_000
_CONNECTORS = 3

# What a connector has for each argument of a network that is a number per link.
_NUMBERS = {"capacity": np.inf, "toll": 0.0, "preload": 0.0, "alpha": np.nan, "beta": np.nan}


def with_connectors(file: NetworkFile, options: NetworkOptions) -> NetworkFile:
    """The zones take the place of any that the network had, whose centroids stay closed."""
    network = file.network
    table, points = _read_zones(options)
    zones = table.ids("zone")
    report_rows(
        IdIndex(zones).first_positions() != np.arange(len(zones)),
        lambda row: (
            f"{table.source.at(row)}: zone {zones[row]} is listed twice; give each zone one point "
            "or one shape"
        ),
    )
    ground = Ground(network, points)
    xy, streets = ground.coordinates(points), ground.street_nodes(table.source.path)
    names = np.array([f"zone {each}" for each in zones.tolist()], dtype=object)
    count = options.connectors or _CONNECTORS
    found, distance = ground.nearest(xy, streets, count, table.source, names)
    plural = "s" * (found.shape[1] > 1)
    table.notes.append(f"{len(zones):,} zones get {found.shape[1]} two-way connector{plural} each")
    if network.zones is not None:
        table.notes.append(f"they replace the network's own {len(network.zones):,} zones")
    centroids = _unused_ids(network.node_id, names.tolist())
    assert network.coordinates is not None
    changes: dict[str, Any] = {
        **_links(
            file, centroids, names, streets[found], *_measures(network, ground, distance.ravel())
        ),
        "node_id": join_ids(network.node_id, centroids),
        "coordinates": np.vstack([network.coordinates, xy]),
        "zones": dict(zip(zones.tolist(), centroids.tolist(), strict=True)),
        "closed_nodes": join_ids(network.closed_nodes, centroids),
        "_source": _source(network, 2 * found.size, account(table, "zones", _hints(table))),
    }
    arguments = file.arguments | changes
    return replace(file, network=Network(**arguments), arguments=arguments)


def _read_zones(options: NetworkOptions) -> tuple[Table, Points]:
    source, choices, layer = options.connect_zones, options.choices, None
    if layers.holds_layer(source, "zones that are not a data frame"):
        layer = layers.read_layer(source, layers.ZONES, options.encoding)
        table = layer.table({"zone": ZONE_COLUMNS["zone"]}, options.decimal, choices)
        if layer.crs is None and options.points_crs is None:
            raise InputError(
                f"{layer.path} has no coordinate system; give it with {as_remedy('points_crs')}"
            )
        layer = replace(layer, crs=layer.crs or options.points_crs)
    else:
        table = read_table(source, ZONE_COLUMNS, **options.text, choices=choices)
    table.require("zone")
    if not 0 < len(table) <= MAX_ZONES:
        raise InputError(
            f"{table.source.path} must have 1 to {MAX_ZONES:,} zones, but has {len(table):,}"
        )
    if layer is None and (table.has("zone_x") or not table.has("zone_shape")):
        table.require("zone_x", "zone_y")
        return table, table_points(table, "zone_x", "zone_y", options.points_crs)
    if layer is None:
        shapely = library("shapely", f"{table.source.path}: reading shapes")
        shapes = shapely.from_wkt(np.array(table.text("zone_shape"), object), on_invalid="ignore")
        layer = layers.Layer(table.source.path, None, shapes, options.points_crs)
    xy = layer.points()
    report_rows(
        np.isnan(xy[:, 0]),
        lambda row: f"{table.source.at(row)}: the zone has no point or shape; give it one",
    )
    return table, Points(xy, layer.crs, table.source)


def _hints(table: Table) -> list[Hint]:
    """A plain `id` often only numbers the features."""
    if name_key(table.spelling("zone")) not in ("id", "no"):
        return []
    pattern = r"(taz|zon[ea]|centroid)\w*"
    return [Hint("be the zones' ids", ("zone",), lambda c: c.named(pattern) and c.varies)]


def _measures(network: Network, ground: Ground, distance: Floats) -> tuple[Floats, Floats]:
    """Lengths and times in the network's units; where those are not known, as its links have."""
    length, time = (find_unit(each, network.units.get(each)) for each in ("length", "time"))
    km = distance * (ground.metres or np.nan) / 1000
    return (
        km / size("length", length)
        if length and ground.metres
        else distance * ground.rate(network.length),
        km / CONNECTOR_KM_PER_HOUR / size("time", time)
        if time and ground.metres
        else distance * ground.rate(network.free_flow_time),
    )


def _links(
    file: NetworkFile,
    centroids: Ids,
    names: np.ndarray,
    nodes: Indices,
    length: Floats,
    time: Floats,
) -> dict[str, Any]:
    """The arguments per link. `nodes` is [zone, rank]. A connector runs out, and then back in."""
    network, added = file.network, 2 * nodes.size
    ends = join_ids(np.repeat(centroids, nodes.shape[1]), network.node_id[nodes.ravel()])
    ends = ends.reshape(2, -1).T
    ids = _unused_ids(network.link_id, [f"connector {n + 1}" for n in range(nodes.size)])
    links: dict[str, Any] = {
        "from_node": join_ids(network.from_node, ends.ravel()),
        "to_node": join_ids(network.to_node, ends[:, ::-1].ravel()),
        "link_id": join_ids(network.link_id, np.repeat(ids, 2)),
        "length": np.append(network.length, np.repeat(length, 2)),
        "free_flow_time": np.append(network.free_flow_time, np.repeat(time, 2)),
    }
    for name, value in _NUMBERS.items():
        own = np.broadcast_to(file.arguments[name], network.n_links)
        links[name] = np.append(own, np.full(added, value))
    for name, entry in (("allowed_uses", None), ("geometry", None), ("delay", "bpr")):
        if not isinstance(listed := file.arguments.get(name), str | None):
            links[name] = [*listed, *[entry] * added]
    attributes = {
        name: np.append(column, np.full(added, np.nan if column.dtype.kind in "iufb" else ""))
        for name, column in network.attributes.items()
    }
    for name, column, of_connectors in (
        ("road_type", road_types(network), [CONNECTOR] * added),
        ("name", network.attributes.get("name"), np.repeat(names, 2 * nodes.shape[1])),
    ):
        of_roads = [""] * network.n_links if column is None else as_text(column)
        attributes[name] = np.array([*of_roads, *of_connectors], dtype=object)
    return links | {"attributes": attributes}


def _unused_ids(taken: Ids, names: list[str]) -> Ids:
    """The next numbers, or among text ids these names."""
    if taken.dtype == np.int64 and taken.max() < 10**17:
        return as_ids("ids", max(taken.max(), 0) + 1 + np.arange(len(names)))
    ids = as_ids("ids", names)
    while (IdIndex(taken).find(ids) >= 0).any():
        ids = ids + "+"
    return ids


def _source(network: Network, added: int, reading: Reading) -> Any:
    source = links_of(network).source
    assert source is not None
    lines = None if source.lines is None else np.append(source.lines, np.full(added, -1))
    return replace(source, lines=lines, readings=(*source.readings, reading))
