import subprocess
import sys

import numpy as np
import openmatrix
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import public_problem, small_grid

import purc_ext
from purc_ext import Demand, InputError, Network, PurcWarning, TravelClass, assign, fit_demand

ROAD = Network([1, 2], [2, 3], 1.0, length=[1.0, 3.0])
THROUGH = Demand([1], [3], [1000.0])


def counts_on(links, count, **columns):
    return pd.DataFrame({"link_id": links, "count": count, **columns})


def test_the_table_minimises_the_stated_objective_through_the_rerouting():
    network = Network([1, 1, 2, 2, 3], [2, 3, 3, 4, 4], [2, 4, 1, 4, 2], [90, 60, 50, 70, 80])
    prior = Demand([1, 2, 1], [4, 4, 3], [100.0, 60.0, 40.0])
    counts = counts_on([2, 4], [95.0, 75.0], weight=[1, 3])

    def objective(log_factor):
        trips = prior.trips * np.exp(log_factor)
        flow = assign(network, Demand(prior.origin, prior.destination, trips), tol=1e-10).flow
        m, c = flow[[1, 3]], counts["count"].to_numpy()
        distance = (trips * log_factor - trips + prior.trips).sum()
        return counts["weight"] @ ((m - c) ** 2 / (m + c)) + 0.05 * distance

    with pytest.warns(PurcWarning, match="compromise"):
        fit = fit_demand(network, prior, counts, prior_weight=0.05)

    best = minimize(objective, np.zeros(3), method="BFGS", options={"eps": 1e-6})
    np.testing.assert_allclose(fit.demand.trips, prior.trips * np.exp(best.x), rtol=2e-3)
    np.testing.assert_allclose(fit.result.flow, assign(network, fit.demand).flow, rtol=1e-5)


def test_on_anaheim_the_error_on_counts_kept_out_falls_fivefold(shared):
    network, demand = public_problem(shared, "anaheim")
    random, flow = np.random.default_rng(1), assign(network, demand).flow
    by_origin, by_destination = random.lognormal(0, 0.3, (2, 39))
    factor = by_origin[demand.origin] * by_destination[demand.destination]
    trips = demand.trips * factor * random.lognormal(0, 0.2, len(demand))
    busy = np.argsort(-flow)[: network.n_links // 2]
    prior = Demand(demand.origin, demand.destination, trips)

    fit = fit_demand(network, prior, counts_on(network.link_id[busy], flow[busy]), keep_out=0.5)

    out = busy[fit.kept_out_after.to_frame().index]
    before, after = (
        np.linalg.norm((assign(network, d).flow - flow)[out]) for d in (prior, fit.demand)
    )
    assert (len(out), fit.after.counts, fit.converged) == (228, 229, True)
    assert before > 5 * after
    ratio = fit.kept_out_before.percent_rmse / fit.kept_out_after.percent_rmse
    assert ratio == pytest.approx(before / after, rel=1e-2)


def test_counts_that_the_prior_meets_leave_it_alone():
    network, prior = small_grid()
    flow = assign(network, prior, tol=1e-10).flow

    exact = fit_demand(network, prior, counts_on(network.link_id, flow))
    rounded = fit_demand(network, prior, counts_on(network.link_id, flow.round()))

    np.testing.assert_array_equal(exact.demand.trips, prior.trips)
    np.testing.assert_allclose(rounded.demand.trips, prior.trips, rtol=1e-3)
    assert exact.solves == 1


def test_contradictory_counts_give_a_compromise_and_are_named():
    with pytest.warns(PurcWarning, match="compromise") as said:
        even = fit_demand(ROAD, THROUGH, counts_on([1, 2], [1200, 1800]))
    with pytest.warns(PurcWarning, match="link 1 "):
        weighted = fit_demand(ROAD, THROUGH, counts_on([1, 2], [1200, 1800], weight=[1, 50]))

    assert all(part in str(said[0].message) for part in ("is 1,200, but", "is 1,800, but"))
    assert 1400 < even.demand.trips[0] < 1500
    assert sorted(even.unmet["link_id"]) == [1, 2]
    assert 1770 < weighted.demand.trips[0] < 1800


@pytest.mark.parametrize(("count", "trips"), [(3000, 1200), (0, 1000 / 1.2)])
def test_no_cell_passes_its_limit(count, trips):
    with pytest.warns(PurcWarning, match="the limit that holds 1 cells"):
        fit = fit_demand(ROAD, THROUGH, counts_on([1], [count]), max_factor=1.2)

    assert fit.demand.trips[0] == pytest.approx(trips)
    assert fit.cells_at_limit == 1


def test_counts_kept_out_have_no_influence_and_the_movement_is_reported():
    prior = Demand([1, 2, 1, 3], [2, 3, 3, 3], [100.0, 200.0, 0.0, 50.0])

    fit = fit_demand(ROAD, prior, counts_on([1, 2], [300, 900], keep_out=[0, 1]), prior_weight=1e-6)

    np.testing.assert_allclose(fit.demand.trips, [300, 200, 0, 50], rtol=1e-4)
    assert fit.kept_out_after.to_frame()["difference"].item() == pytest.approx(-700)
    assert fit.movement.loc["cells", "slope"] == pytest.approx(72_500 / 52_500, rel=1e-4)
    r_squared = np.corrcoef([300, 200, 50], [100, 200, 50])[0, 1] ** 2
    assert fit.movement.loc["origins", "r_squared"] == pytest.approx(r_squared, rel=1e-3)
    expected = [[350, 550], [700 / 300, 900 / 500]]
    np.testing.assert_allclose(fit.totals.iloc[:2, :2], expected, rtol=1e-4)


def test_classes_that_share_a_table_follow_their_own_counts_in_vehicles():
    classes = [
        TravelClass(THROUGH, name="car", demand_factor=0.9),
        TravelClass(THROUGH, name="truck", demand_factor=0.1, pce=3),
    ]
    counts = counts_on([1, 2], [1500, 60], **{"class": ["", "truck"]})

    car, truck = fit_demand(ROAD, classes, counts, prior_weight=1e-6).demand

    assert 0.9 * car.demand.trips == pytest.approx([1440], rel=1e-3)
    assert 0.1 * truck.demand.trips == pytest.approx([60], rel=1e-3)
    assert (truck.pce, truck.demand_factor) == (3, 0.1)


def test_the_size_of_the_town_does_not_matter():
    network, prior = small_grid()
    counts = counts_on([1, 9, 30], assign(network, prior).flow[[0, 8, 29]] * [1.2, 0.9, 1.1])
    small = network.replace(capacity=network.capacity / 1e4)

    fit = fit_demand(small, prior, counts.assign(count=counts["count"] / 1e4), demand_factor=1e-4)

    np.testing.assert_allclose(
        fit.demand.trips, fit_demand(network, prior, counts).demand.trips, 1e-3
    )


def test_a_count_that_no_trip_can_reach_is_named():
    with pytest.warns(PurcWarning, match="is 500, but gets 0"):
        fit = fit_demand(ROAD, Demand([1], [2], [10.0]), counts_on([2], [500]))

    assert fit.demand.trips == [10]


def test_a_fit_that_runs_out_of_solves_says_so_and_shows_progress(capsys):
    network, prior = small_grid()
    counts = counts_on(network.link_id, assign(network, prior, demand_factor=1.01).flow)

    with pytest.warns(PurcWarning, match="not settled after 4 solves"):
        fit = fit_demand(network, prior, counts, max_solves=4, progress=True)

    assert not fit.converged
    assert fit.after.percent_rmse < fit.before.percent_rmse
    assert "fitting" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_factor": 0.2}, "max_factor must be above 1"),
        ({"keep_out": 20}, "keep_out must be a fraction"),
        ({"keep_out": 0.9}, "every count is kept out"),
        ({"prior_weight": 0}, "prior_weight must be a positive number"),
        ({"period_hours": 0}, "period_hours must be a positive number"),
        ({"max_solve": 3}, "did you mean 'max_solves'"),
        ({"time_cost": np.square}, "linear in time"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        fit_demand(ROAD, THROUGH, counts_on([1], [5]), **options)


def test_a_fit_imports_no_torch():
    script = """
import sys, pandas, purc_ext
network = purc_ext.grid_network(1)
counts = pandas.DataFrame({"link_id": [1], "count": [5000]})
fit = purc_ext.fit_demand(network, purc_ext.gravity_demand(network), counts)
print(fit.solves > 1, "torch" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "True False", done.stderr


@pytest.mark.parametrize("name", ["trips.csv", "trips.omx"])
@pytest.mark.parametrize("zone", [[30, 4, 7], ["b", "007", "a"]])
def test_written_tables_are_read_back_by_class(tmp_path, name, zone):
    a, b, c = zone
    cars = TravelClass(Demand([a, b, a], [b, a, b], [1.0, 1 / 3, 2.0], zones=zone), name="car")
    vans = TravelClass(Demand([c], [a], [5.0]), name="van", demand_factor=2)

    purc_ext.write_demand([cars, vans], tmp_path / name)

    for matrix, cells in (("trips_car", {(a, b): 3, (b, a): 1 / 3}), ("trips_van", {(c, a): 5})):
        read = purc_ext.read_demand(tmp_path / name, matrix=matrix)
        rows = zip(read.origin, read.destination, read.trips, strict=True)
        assert {(start, end): trips for start, end, trips in rows if trips} == cells


def test_the_reference_reader_opens_a_written_matrix(tmp_path):
    purc_ext.write_demand(Demand([7], [3], [5.0], zones=[3, 7, 9]), tmp_path / "trips.omx")

    with openmatrix.open_file(tmp_path / "trips.omx") as file:
        assert file.mapping("zone") == {3: 0, 7: 1, 9: 2}
        assert file["trips"][:].tolist() == [[0, 0, 0], [5, 0, 0], [0, 0, 0]]


def test_the_printed_means_have_the_units_of_the_network():
    network = ROAD.replace(units={"length": "km", "time": "minutes"})

    text = str(fit_demand(network, Demand([1], [3], [100.0]), counts_on([1], [120])))

    assert "mean length, km" in text
    assert "mean time, minutes" in text
