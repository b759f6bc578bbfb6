"""Classes of travellers: their trips, what a link costs them, and how widely they spread."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from purc_ext.basics.matching import pair_key
from purc_ext.basics.options import IDS, NUMBER, PER_LINK, TEXT, TRUTH, declared, option
from purc_ext.basics.reading import Reading
from purc_ext.basics.units import find_unit, size
from purc_ext.basics.values import LARGEST, Flags, Floats, as_number, require_function
from purc_ext.errors import InputError, OptionError, unknown_name
from purc_ext.model.demand import Demand
from purc_ext.model.network import Network, links_of, topology_of, unknown_option
from purc_ext.model.network.uses import listed_uses

# In the order of PerturbationKind in kinds.h.
PERTURBATIONS = ("entropy", "quadratic")
MAX_CLASSES = 1000
_SCALE_LENGTHS = {"km": "km", "miles": "mile"}  # by the unit's name

# With scale by length, a link of zero length counts as this fraction of the median length.
ZERO_LENGTH_FRACTION = 1e-3


@dataclass(frozen=True, eq=False)
class TravelClass:
    """Travellers who share a cost function and a perturbation. The defaults are the paper's.

    A link costs `time_weight * time + distance_weight * length + toll_weight * toll + extra_cost`,
    which must not be negative. docs/scale.md explains how to choose the weights and the scale.

    Args:
        demand: the trips of the class.
        name: what results call the class.
        demand_factor: multiplies the trips.
        pce: the passenger-car equivalent of one vehicle.
        time_weight: the cost of a unit of time.
        distance_weight: the cost of a unit of length.
        toll_weight: the cost of a unit of toll.
        extra_cost: per link, in cost units.
        time_cost: an increasing convex function of the array of link times, which takes the place
            of `time_weight * time`. The model then has no objective, and Newton's system is not
            symmetric, so `assign` warns and uses the method "qn-agd-star".
        perturbation: "entropy" or "quadratic".
        scale: the weight of the perturbation, in cost units; one number or one per link. A larger
            scale spreads trips over more routes.
        scale_by_length: multiplies the scale by each link's length.
        scale_per: "km" or "mile". As `scale_by_length`, but the scale is that of this length,
            whatever the network's unit.
        banned_links: ids of links that the class may not use.
        use: its name among the network's `allowed_uses`. By default the class's own name if a link
            lists that, else "car".
    """

    demand: Demand
    _: KW_ONLY
    name: str = option("all", None, "what results call the class", default="all")
    demand_factor: float = option(1.0, NUMBER, "multiplies the trips", default="1")
    pce: float = option(
        1.0, NUMBER, "the passenger-car equivalent of a vehicle", default="1", flag=False
    )
    time_weight: float = option(0.5, NUMBER, "the cost of a unit of time", default="0.5")
    distance_weight: float = option(0.0, NUMBER, "the cost of a unit of length", default="0")
    toll_weight: float = option(0.0, NUMBER, "the cost of a unit of toll", default="0")
    extra_cost: ArrayLike = option(
        0.0,
        PER_LINK,
        "per link, in cost units; no link's whole cost may be negative",
        default="0",
        flag=False,
    )
    time_cost: Callable[[Floats], ArrayLike] | None = option(
        None,
        None,
        "an increasing convex function of the array of times, in place of time_weight x time",
    )
    perturbation: str = option("entropy", TEXT, " or ".join(PERTURBATIONS), default="entropy")
    scale: ArrayLike = option(
        1.0,
        PER_LINK,
        "the perturbation's weight, in cost units; a larger one spreads trips over more routes",
        default="1",
    )
    scale_by_length: bool = option(
        False, TRUTH, "multiply the scale by each link's length", default="off"
    )
    scale_per: str | None = option(
        None,
        TEXT,
        "km or mile: the scale is that of this length, whatever the network's unit",
        placeholder="UNIT",
    )
    banned_links: Collection[Any] = option(
        (), IDS, "the ids of links that the class may not use", flag=False
    )
    use: str | None = option(
        None,
        TEXT,
        "what the class counts as in allowed_uses",
        default="its name if a link lists that, else car",
        flag=False,
    )

    def __post_init__(self) -> None:
        if not isinstance(self.demand, Demand):
            raise InputError(
                f"demand must be a Demand, not {type(self.demand).__name__}; "
                "make one with read_demand, Demand or Demand.from_matrix"
            )
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"a class's name must be text, but is {self.name!r}")
        for name in ("pce", "time_weight", "demand_factor", "distance_weight", "toll_weight"):
            may_be_zero = name not in ("pce", "time_weight")
            value = as_number(name, getattr(self, name), may_be_zero=may_be_zero)
            object.__setattr__(self, name, value)
        if np.isscalar(self.scale):
            object.__setattr__(self, "scale", as_number("scale", self.scale))
        if self.perturbation not in PERTURBATIONS:
            raise InputError(unknown_name("perturbation", self.perturbation, PERTURBATIONS))
        if self.time_cost is not None:
            require_function("time_cost", self.time_cost, "time")
        if not isinstance(self.scale_by_length, bool | np.bool_):
            raise OptionError(
                f"scale_by_length must be true or false, not {self.scale_by_length!r}",
                "scale_by_length",
            )
        if self.scale_per is not None:
            if (unit := find_unit("length", self.scale_per)) not in _SCALE_LENGTHS:
                raise OptionError(
                    f"scale_per must be km or mile, not {self.scale_per!r}", "scale_per"
                )
            object.__setattr__(self, "scale_per", _SCALE_LENGTHS[str(unit)])
        if isinstance(self.banned_links, str) or not isinstance(self.banned_links, Collection):
            raise InputError(f"banned_links must be a list of link ids, not {self.banned_links!r}")


Travellers = Demand | TravelClass | Sequence[TravelClass]
CLASS_OPTIONS = declared(TravelClass)


class FixedClassKeywords(TypedDict, total=False):
    """Those of `ClassKeywords` that no gradient reaches."""

    name: str
    demand_factor: float
    pce: float
    distance_weight: float
    toll_weight: float
    time_cost: Callable[[Floats], ArrayLike] | None
    perturbation: str
    scale: ArrayLike
    scale_by_length: bool
    scale_per: str | None
    banned_links: Collection[Any]
    use: str | None


class ClassKeywords(FixedClassKeywords, total=False):
    """`CLASS_OPTIONS` for type checkers."""

    time_weight: float
    extra_cost: ArrayLike


def as_classes(demand: Travellers, options: Mapping[str, Any]) -> tuple[TravelClass, ...]:
    """The classes meant by a `demand` argument. `options` are set on every one of them."""
    for name in options.keys() - CLASS_OPTIONS.keys():
        raise InputError(unknown_option(name, CLASS_OPTIONS))
    if isinstance(demand, TravelClass):
        demand = [demand]
    if not isinstance(demand, list | tuple):
        return (TravelClass(demand, **options),)  # type: ignore[arg-type]
    if not 0 < len(demand) <= MAX_CLASSES or not all(isinstance(c, TravelClass) for c in demand):
        raise InputError(f"demand must be a Demand, or 1 to {MAX_CLASSES} TravelClass objects")
    classes = tuple(replace(each, **options) for each in demand)
    names = [each.name for each in classes]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two classes are named {name!r}; give each its own name")
    return classes


def with_overrides(
    classes: Sequence[TravelClass], options: Mapping[str, Any]
) -> tuple[TravelClass, ...]:
    """As flags act on a scenario: `demand_factor` multiplies, which keeps the classes' split."""
    factor = as_number("demand_factor", options.get("demand_factor", 1), may_be_zero=True)
    return tuple(
        replace(each, **{**options, "demand_factor": factor * each.demand_factor})
        for each in classes
    )


def class_position(classes: Sequence[TravelClass], name: str | None) -> int:
    """Where the class of this name stands. None means the only one."""
    names = [each.name for each in classes]
    if name is None and len(names) > 1:
        raise OptionError(
            f"there are several classes; give travel_class one of {', '.join(names)}",
            "travel_class",
        )
    if name is not None and name not in names:
        raise InputError(unknown_name("class", name, names))
    return 0 if name is None else names.index(name)


def fixed_cost(network: Network, travellers: TravelClass) -> Floats:
    """Per link, the part of the cost that does not depend on its time."""
    extra = links_of(network).floats("extra_cost", travellers.extra_cost)
    links_of(network).require(
        np.abs(extra) <= LARGEST, "extra_cost must be a finite number", extra, in_file=False
    )
    return (
        travellers.distance_weight * network.length + travellers.toll_weight * network.toll + extra
    )


def link_scale(network: Network, travellers: TravelClass) -> tuple[Floats, float]:
    """The scale of each link, and that of the connectors of zones with several nodes."""
    scale = links_of(network).floats("scale", travellers.scale)
    in_range = (scale >= 1 / LARGEST) & (scale <= LARGEST)
    links_of(network).require(in_range, "scale must be positive", scale, in_file=False)
    if not (travellers.scale_by_length or travellers.scale_per):
        return scale, float(scale.min())
    measured = network.length > 0
    if not measured.any():
        name = "scale_per" if travellers.scale_per else "scale_by_length"
        raise OptionError(f"{name} needs link lengths, but the network has none", name)
    if travellers.scale_per:
        scale = scale * _length_unit_in(travellers.scale_per, network)
    floor = ZERO_LENGTH_FRACTION * float(np.median(network.length[measured]))
    return scale * np.where(measured, network.length, floor), float(scale.min()) * floor


def _length_unit_in(wanted: str, network: Network) -> float:
    if (unit := find_unit("length", network.units.get("length"))) is None:
        raise OptionError(
            "scale_per needs the unit of the network's lengths; give it with --length-unit "
            "(length_unit=...), or to a Network as units={'length': 'km'}",
            "scale_per",
        )
    return size("length", unit) / size("length", str(find_unit("length", wanted)))


def use_of(network: Network, travellers: TravelClass) -> str:
    """What the class counts as in the links' `allowed_uses`."""
    listed = listed_uses(network.allowed_uses)
    name = travellers.name if travellers.use is None else str(travellers.use).strip()
    name = name if name in listed else name.lower()
    return name if travellers.use is not None or (name in listed and name != "all") else "car"


def usable_links(network: Network, travellers: TravelClass) -> Flags:
    """Per link, whether the class may travel it. No route runs round a self-loop."""
    topology = topology_of(network)
    usable = np.isfinite(network.free_flow_time) & (topology.tail != topology.head)
    if len(travellers.banned_links):
        usable[network.link_rows(list(travellers.banned_links))] = False
    if network.allowed_uses is not None:
        use = use_of(network, travellers)
        usable &= np.array(
            [uses is None or use in uses or "all" in uses for uses in network.allowed_uses]
        )
    return usable


def readings_of(network: Network | None, classes: Sequence[TravelClass]) -> list[Reading]:
    """Of every file behind a problem, each once."""
    of_trips = (each for travellers in classes for each in travellers.demand.readings)
    return list(dict.fromkeys([*(network.readings if network else ()), *of_trips]))


def describe_class(travellers: TravelClass, network: Network | None) -> str:
    """The class's model in one line."""
    terms = [
        "own function of time" if travellers.time_cost else f"{travellers.time_weight:g} x time"
    ]
    if travellers.distance_weight:
        terms.append(f"{travellers.distance_weight:g} x length")
    if travellers.toll_weight:
        terms.append(f"{travellers.toll_weight:g} x toll")
    if np.asarray(travellers.extra_cost, dtype=np.float64).any():
        terms.append("extra cost")
    scale = f"{travellers.scale:g}" if isinstance(travellers.scale, float) else "per link"
    if travellers.scale_per:
        scale += f" per {travellers.scale_per}"
    elif travellers.scale_by_length:
        scale += " x length"
    parts = [
        "cost = " + " + ".join(terms),
        f"{travellers.perturbation} perturbation",
        f"scale {scale}",
    ]
    if travellers.pce != 1:
        parts.append(f"PCE {travellers.pce:g}")
    if travellers.demand_factor != 1:
        parts.append(f"demand x {travellers.demand_factor:g}")
    if banned := len(set(travellers.banned_links)):
        one_way = 0 if network is None else _one_way_bans(network, travellers)
        remark = f" ({one_way:,} still open in the other direction)" * (one_way > 0)
        parts.append(f"{banned:,} banned link{'s' * (banned != 1)}{remark}")
    return ", ".join(parts)


def _one_way_bans(network: Network, travellers: TravelClass) -> int:
    """Where each direction of a street has its own id, it is easy to ban only one of them."""
    tail, head = topology_of(network).tail, topology_of(network).head
    banned = np.unique(network.link_rows(list(travellers.banned_links)))
    usable = usable_links(network, travellers)
    return int(np.isin(pair_key(head, tail)[banned], pair_key(tail, head)[usable]).sum())
