"""The scale for a length, and how much costlier the mean trip is than its cheapest route."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from support import small_grid

from purc_ext import Demand, InputError, Network, PurcWarning, TravelClass, assign

pytestmark = pytest.mark.filterwarnings("error")

TRIP = Demand([1], [2], [10])


@pytest.mark.parametrize(("unit", "km"), [("metres", 1e-3), ("feet", 0.3048e-3), ("km", 1)])
@pytest.mark.parametrize(("per", "size"), [("km", 1), ("mile", 1.609344)])
def test_the_scale_for_a_length_does_not_depend_on_the_networks_unit(unit, km, per, size):
    network = Network([1, 1], [2, 2], [10, 11], length=2 / km, units={"length": unit})

    result = assign(network, TRIP, scale_per=per, perturbation="quadratic", tol=1e-10)

    share = 0.5 - 0.5 / (2 * 2 / size)  # the costs differ by 0.5
    assert result.flow[1] == pytest.approx(10 * share)
    assert result.excess_cost == pytest.approx(0.1 * share)
    assert f"scale 1 per {per}" in result.model


def test_a_scale_per_km_needs_the_unit_of_the_lengths():
    with pytest.raises(InputError, match=r"scale_per needs the unit .*--length-unit"):
        assign(Network([1], [2], 1, length=1), TRIP, scale_per="km")
    with pytest.raises(InputError, match="scale_per must be km or mile"):
        TravelClass(TRIP, scale_per="furlong")


@pytest.mark.parametrize("method", ["newton", "qn-agd-star", "tos"])
def test_the_excess_agrees_with_an_independent_search(method):
    network, demand = small_grid()
    toll = np.random.default_rng(0).uniform(0, 1, network.n_links)
    classes = [
        TravelClass(demand, name="car", demand_factor=0.7, scale=0.5),
        TravelClass(demand, name="truck", demand_factor=0.1, pce=2, time_weight=2, extra_cost=toll),
    ]

    result = assign(network, classes, method=method, threads=1, tol=1e-4)

    paid = cheapest = 0
    for each in classes:
        time = result.time + each.extra_cost / each.time_weight
        size = network.node_id.max() + 1
        graph = coo_array((time, (network.from_node, network.to_node)), shape=(size, size))
        least = dijkstra(graph.tocsr())[demand.origin, demand.destination]
        paid += result.class_flow[each.name] @ time
        cheapest += each.demand_factor * demand.trips @ least
    assert result.excess_cost == pytest.approx(paid / cheapest - 1, rel=1e-6)


def test_the_cheapest_route_obeys_the_turns():
    """Straight on at 2 takes 2 + 5 minutes, and the way round by 4 takes 6."""
    turns = {"from_node": [1], "via_node": [2], "to_node": [3], "penalty": [5]}
    network = Network([1, 2, 2, 4], [2, 3, 4, 3], [1, 1, 2, 3], turns=turns)

    result = assign(network, Demand([1], [3], [1]), tol=1e-9)

    assert result.flow[1] > 0.1
    assert result.excess_cost == pytest.approx(result.flow[1] / 6, rel=1e-3)


def test_a_road_cut_into_short_links_gets_a_warning_whose_remedy_works():
    ways = [[1, *range(start, start + 19), 2] for start in (100, 200)]
    tail, head = (
        [node for way in ways for node in way[cut]] for cut in (slice(-1), slice(1, None))
    )
    time = np.repeat([0.05, 0.15], 20)
    network = Network(tail, head, time, length=50, units={"length": "metres"})

    with pytest.warns(PurcWarning, match=r"costs 9\d% more .*--scale-per km"):
        assign(network, TRIP)
    assert assign(network, TRIP, scale_per="km").excess_cost == pytest.approx(0, abs=1e-6)
