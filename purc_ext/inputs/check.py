"""Reports sizes, units and every problem of a network and its demand, without solving."""

import dataclasses
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from purc_ext.basics.faults import collecting, report_rows, reporting, warn_rows
from purc_ext.basics.ids import IdIndex, distinct_ids, join_ids
from purc_ext.basics.options import picked
from purc_ext.basics.values import Flags, located
from purc_ext.errors import InputError, PurcWarning, warn
from purc_ext.inputs.networks.file import NetworkFile
from purc_ext.inputs.networks.units import link_speeds
from purc_ext.inputs.options import (
    DEMAND_OPTIONS,
    NETWORK_OPTIONS,
    NetworkOptions,
    require_reader_options,
)
from purc_ext.inputs.read import load_network, read_demand
from purc_ext.inputs.scenario import ScenarioFile, is_scenario
from purc_ext.model.classes import (
    CLASS_OPTIONS,
    TravelClass,
    describe_class,
    readings_of,
    usable_links,
    with_overrides,
)
from purc_ext.model.demand import Demand, source_of
from purc_ext.model.network import Network, delays_of, links_of, topology_of, zones_of
from purc_ext.model.pairs import connection_hint, report_unreachable
from purc_ext.model.plausibility import warn_of_odd_weights
from purc_ext.model.problem import Problem
from purc_ext.model.turn_costs import describe_turns, turn_costs

# A single link is pointed out above this speed.
_FASTEST_KM_PER_HOUR = 300


@dataclass(frozen=True)
class CheckReport:
    """Attributes:
    lines: the whole report, to print.
    errors: what would stop an assignment.
    warnings: what was assumed or looks wrong.
    """

    lines: tuple[str, ...]
    errors: tuple[str, ...]
    warnings: tuple[str, ...]


def check(
    network_path: Any,
    demand_path: Any = None,
    *,
    model: Mapping[str, Any] | None = None,
    **reader_options: Any,
) -> CheckReport:
    """Checks a network and perhaps its demand, or a scenario. Bad files raise nothing.

    `model` has options of the classes and `drop_unreachable`, as the command line gives them.
    """
    require_reader_options(reader_options)
    facts: list[str] = []
    found: list[str] = []
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always", PurcWarning)
        with collecting(found), reporting():
            read = _read_scenario if is_scenario(network_path) else _read_files
            file, classes, drop_unreachable = read(network_path, demand_path, reader_options)
            with reporting():
                classes = with_overrides(classes, picked(CLASS_OPTIONS, model or {}))
            drop_unreachable = (model or {}).get("drop_unreachable", drop_unreachable)
            facts += _describe_network(file) if file else []
            facts += [_describe_demand(each, file.network if file else None) for each in classes]
            readings = readings_of(file.network if file else None, classes)
            facts += [line for each in readings for line in str(each).split("\n")]
            if file is not None:
                _check_together(file.network, classes, facts, drop_unreachable=drop_unreachable)
    errors = tuple(dict.fromkeys(found))
    notes = tuple(dict.fromkeys(str(w.message) for w in caught if w.category is PurcWarning))
    verdict = f"{_count(len(errors), 'error')}, {_count(len(notes), 'warning')}"
    problems = [*(f"warning: {each}" for each in notes), *(f"error: {each}" for each in errors)]
    return CheckReport((*facts, *problems, verdict), errors, notes)


_Inputs = tuple[NetworkFile | None, tuple[TravelClass, ...], bool]


def _read_files(network_path: Any, demand_path: Any, options: dict[str, Any]) -> _Inputs:
    file, classes = None, []
    with reporting():
        file = load_network(network_path, NetworkOptions(**picked(NETWORK_OPTIONS, options)))
    if demand_path is not None:
        with reporting():
            network = file.network if file else None
            demand = read_demand(demand_path, network, **picked(DEMAND_OPTIONS, options))
            classes.append(TravelClass(demand))
    return file, tuple(classes), False


def _read_scenario(path: Any, demand_path: Any, options: dict[str, Any]) -> _Inputs:
    if demand_path is not None:
        raise InputError(f"{path} is a scenario, which names its own demand; give it alone")
    scenario, file = ScenarioFile(path, options), None
    with reporting():
        file = scenario.network()
    classes = scenario.classes(file.network if file else None)
    return file, classes, scenario.options().get("drop_unreachable", False)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _describe_network(file: NetworkFile) -> list[str]:
    network = file.network
    zones = "any node may be a zone"
    if network.zones is not None:
        zones = _count(len(network.zones), "zone")
    units = ", ".join(f"{quantity} in {unit}" for quantity, unit in network.units.items())
    speed = link_speeds(network)
    if not np.isnan(speed).all():
        units += f"; median speed {np.nanmedian(speed):,.3g} km/h"
    placed = 0 if network.coordinates is None else int(np.isfinite(network.coordinates[:, 0]).sum())
    origin = f", from {file.node_file}" if placed and file.node_file else ""
    tail, head = topology_of(network).tail, topology_of(network).head
    features = {
        "closed": np.isinf(network.free_flow_time).sum(),
        "with zero time": (network.free_flow_time == 0).sum(),
        "parallel to another": network.n_links - len(np.unique(tail * network.n_nodes + head)),
        "from a node to itself": (tail == head).sum(),
    }
    special = ", ".join(f"{count:,} {what}" for what, count in features.items() if count)
    return [
        f"network: {file.path} ({file.conventions.name})",
        f"links: {network.n_links:,}{f' ({special})' if special else ''}; "
        f"delay: {delays_of(network).describe()}",
        f"nodes: {network.n_nodes:,} ({len(network.closed_nodes):,} closed to through traffic); "
        + zones,
        f"coordinates: {_count(placed, 'node') if placed else 'none'}{origin}",
        f"units: {units or 'not stated, so the numbers are used as they are'}",
    ]


def _describe_demand(travellers: TravelClass, network: Network | None) -> str:
    demand = travellers.demand
    source = source_of(demand)
    origin = f" from {source.path}" if source else ""
    zones = distinct_ids(join_ids(demand.origin, demand.destination))
    return (
        f"class {travellers.name}: {demand.trips.sum():,.10g} trips{origin}, in "
        f"{_count(int((demand.trips > 0).sum()), 'row')} among {_count(len(zones), 'zone')}; "
        + describe_class(travellers, network)
    )


def _check_together(
    network: Network, classes: tuple[TravelClass, ...], facts: list[str], *, drop_unreachable: bool
) -> None:
    """What only shows once the classes meet the network: zones, capacities, costs and routes."""
    for each in classes:
        if (source := source_of(each.demand)) is not None and not each.demand.trips.any():
            warn(f"{source.path}: there are no trips")
    travellers = tuple(_within_zones(network, each) for each in classes)
    travellers = travellers or (TravelClass(Demand([], [], [])),)
    _warn_of_odd_links(network, np.any([usable_links(network, each) for each in travellers], 0))
    warn_of_odd_weights(network, classes)
    if (turns := turn_costs(network, travellers)) is not None:
        facts.append(f"turns: {describe_turns(turns)}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PurcWarning)
        problem = Problem(network, travellers, drop_unreachable=True)
    if classes:
        trips = problem.trips
        facts.append(
            f"trips: {trips.assigned:,.10g} to assign over {_count(len(problem.pairs), 'pair')}, "
            f"{trips.intrazonal:,.10g} intrazonal, {trips.unreachable:,.10g} without a route"
        )
    report_unreachable(network, travellers, problem.unreachable, drop=drop_unreachable)


def _within_zones(network: Network, travellers: TravelClass) -> TravelClass:
    """Reports each unknown zone where it first stands, and leaves its rows out."""
    demand, index = travellers.demand, IdIndex(zones_of(network).ids)
    zones = join_ids(demand.origin, demand.destination).reshape(2, -1).T.ravel()  # row by row
    unknown = index.find(zones) < 0
    if not unknown.any():
        return travellers
    kind = "node" if network.zones is None else "zone"
    hint = connection_hint(network)
    report_rows(
        unknown & (IdIndex(zones).first_positions() == np.arange(len(zones))),
        lambda at: located(
            source_of(demand), at // 2, f"zone {zones[at]} is not a {kind} of the network{hint}"
        ),
    )
    kept = ~unknown.reshape(-1, 2).any(axis=1)
    known = Demand(demand.origin[kept], demand.destination[kept], demand.trips[kept])
    return dataclasses.replace(travellers, demand=known)


def _warn_of_odd_links(network: Network, usable: Flags) -> None:
    def at(row: int) -> str:
        return located(links_of(network).source, row, links_of(network).name(row))

    if not usable.any():
        warn("no link is open to any class; see the links' allowed_uses and each class's use")
        return
    speed = link_speeds(network)
    warn_rows(
        usable & (speed > _FASTEST_KM_PER_HOUR),
        lambda row: f"{at(row)} has a speed of {speed[row]:,.0f} km/h",
    )
    topology, zones = topology_of(network), zones_of(network)
    has_exit, has_entry, is_zone = np.zeros((3, network.n_nodes), dtype=bool)
    has_exit[topology.tail[usable]] = has_entry[topology.head[usable]] = True
    is_zone[zones.member_node] = True
    warn_rows(
        usable & ~(has_exit | is_zone)[topology.head],
        lambda row: f"{at(row)} leads to a dead end, so it can carry no trips",
    )
    warn_rows(
        usable & ~(has_entry | is_zone)[topology.tail],
        lambda row: f"{at(row)} cannot be reached, so it can carry no trips",
    )
    if network.zones is not None:
        touched = (has_exit | has_entry)[zones.member_node]
        warn_rows(
            np.bincount(zones.member_zone, touched, len(network.zones)) == 0,
            lambda zone: f"zone {zones.ids[zone]} has no open link",
        )
