"""A new user's slips: each gets a message that names the remedy, and none goes by in silence."""

import numpy as np
import pandas as pd
import pytest
from output_support import contents, solved_town, town, town_classes, write_two_routes
from support import public_files

import purc_ext
from purc_ext import Demand, InputError, PurcWarning, Solver, assign
from purc_ext.cli import main

TRIPS = Demand([1], [2], [1000.0])
ASSIGN = "assign net.csv trips.csv --out out"


@pytest.fixture
def roads(tmp_path, monkeypatch):
    """Two parallel links, read from net.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    write_two_routes(tmp_path)
    return purc_ext.read_network("net.csv")


@pytest.fixture
def purc(roads, capsys):
    return lambda command: (main(command.split()), *capsys.readouterr())


@pytest.mark.parametrize("labels", [{"index": [2, 1]}, {"columns": [2, 1]}])
def test_from_matrix_refuses_a_frame_with_labels(labels):
    with pytest.raises(InputError, match="read_demand"):
        Demand.from_matrix(pd.DataFrame([[0, 5], [0, 0]], **labels))


def test_from_matrix_reads_a_frame_without_labels_by_position():
    demand = Demand.from_matrix(pd.DataFrame([[0, 5], [0, 0]]), zones=[7, 3])
    assert (demand.origin.tolist(), demand.destination.tolist()) == ([7], [3])


@pytest.mark.parametrize(
    "use",
    [
        lambda roads, values: roads.replace(capacity=values),
        lambda roads, values: roads.replace(attributes={"lanes": values}),
        lambda roads, values: roads.replace(allowed_uses=values.astype(str)),
        lambda roads, values: assign(roads, TRIPS, extra_cost=values),
        lambda roads, values: assign(roads, TRIPS, scale=values),
        lambda roads, values: purc_ext.load(roads, TRIPS, cost=values),
        lambda roads, values: purc_ext.flow_change(assign(roads, TRIPS), values),
        lambda roads, values: purc_ext.equilibrium_flow(roads, TRIPS, capacity=values),
    ],
)
def test_a_series_with_the_link_ids_in_another_order_is_refused(roads, use):
    with pytest.raises(InputError, match=r"series\.loc\[network\.link_id\]"):
        use(roads, pd.Series([500.0, 400.0], index=[2, 1]))


@pytest.mark.parametrize("index", [None, [1, 2], [9, 8], [1.5, np.nan]])
def test_any_other_series_goes_by_position(roads, index):
    assert roads.replace(toll=pd.Series([5.0, 6.0], index=index)).toll.tolist() == [5, 6]


def test_the_columns_of_one_sorted_frame_make_a_network():
    frame = pd.DataFrame({"a": [1, 2], "b": [2, 1], "time": [5.0, 6.0]}, index=[2, 1])
    assert purc_ext.Network(frame.a, frame.b, frame.time).free_flow_time.tolist() == [5, 6]


@pytest.mark.parametrize("command", ["report out", "compare out out"])
def test_a_page_does_not_overwrite_an_input(purc, tmp_path, command):
    purc(ASSIGN)
    before = (tmp_path / "trips.csv").read_bytes()

    code, _, err = purc(f"{command} --out trips.csv")

    assert code == 2
    assert "ends in .html" in err
    assert (tmp_path / "trips.csv").read_bytes() == before


@pytest.mark.parametrize("name", ["mine.csv", "mine.omx"])
def test_skims_replace_earlier_skims_but_no_other_file(tmp_path, name):
    path, skims = tmp_path / name, purc_ext.skims(solved_town())
    purc_ext.write_skims(skims, path)
    purc_ext.write_skims(skims, path)
    path.write_text("origin,destination,trips\n")

    with pytest.raises(InputError, match="would be overwritten"):
        purc_ext.write_skims(skims, path)
    assert path.read_text() == "origin,destination,trips\n"


@pytest.mark.parametrize(("unit", "per_minute"), [("hours", 1 / 60), ("s", 60)])
def test_other_units_of_time_warn_with_the_weight_that_gives_the_same_flows(
    roads, unit, per_minute
):
    other = roads.replace(free_flow_time=roads.free_flow_time * per_minute, units={"time": unit})
    with pytest.warns(PurcWarning, match="suit minutes") as caught:
        assign(other, TRIPS)

    weight = float(str(caught[0].message).split()[-1])
    flow = assign(other, TRIPS, time_weight=weight).flow
    assert flow == pytest.approx(assign(roads, TRIPS).flow, rel=1e-4)


def test_check_warns_of_the_unit_of_time(purc):
    assert "suit minutes" in purc("check net.csv trips.csv --time-unit hours")[1]


@pytest.mark.parametrize(
    ("weight", "column"), [("toll_weight", "toll"), ("distance_weight", "length")]
)
def test_a_weight_without_its_column_warns(roads, weight, column):
    with pytest.warns(PurcWarning, match=f"{weight} has no effect"):
        assign(roads.replace(**{column: 0}), TRIPS, **{weight: 1})


def test_akcelik_without_lengths_is_refused():
    with pytest.raises(InputError, match="no lengths"):
        assign(town(delay="akcelik", length=0), town_classes())


def test_an_absurd_load_hints_at_the_period(purc):
    code, _, err = purc(f"{ASSIGN} --demand-factor 10")
    assert code == 0
    assert "--period-hours" in err
    assert purc(f"{ASSIGN} --demand-factor 10 --period-hours 10")[2] == ""


def test_an_absurd_load_warns_in_python_too_and_once(roads):
    solver = Solver(roads, TRIPS, demand_factor=10)

    with pytest.warns(PurcWarning, match="period_hours") as caught:
        solver.run(), solver.result()

    assert len(caught) == 1


def test_a_nominal_capacity_is_no_absurd_load(purc, tmp_path):
    (tmp_path / "net.csv").write_text(
        "from_node,to_node,free_flow_time,capacity,alpha\n1,2,10,1,1e-13\n"
    )
    code, _, err = purc(ASSIGN)
    assert (code, err) == (0, "")


def test_an_overloaded_test_problem_gets_no_hint(shared, tmp_path, capsys):
    files = map(str, public_files(shared, "winnipeg-asym"))
    assert main(["assign", *files, "--out", str(tmp_path), "--tol", "1e-2"]) == 0
    assert "--period-hours" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda r: r.network.replace(delay=lambda v: v), r"function of \(volume, network\)"),
        (lambda r: assign(r.network, TRIPS, time_cost=lambda t, n: t), r"function of \(time\)"),
        (lambda r: assign(r.network, TRIPS, callback=lambda: 0), r"function of \(iteration\)"),
        (lambda r: assign(r.network, TRIPS, checkpoint=True), "folder must be given by its path"),
        (lambda r: purc_ext.write_result(r, None), "by its path"),
        (lambda r: purc_ext.read_result(r), "by its path"),
        (lambda r: purc_ext.write_skims(purc_ext.skims(r), None), "by its path"),
        (lambda r: purc_ext.write_report(r, 5), "by its path"),
        (lambda r: purc_ext.write_comparison(r, r, None), "by its path"),
        (lambda r: purc_ext.select_link(r, []), "at least one link id"),
        (lambda r: purc_ext.load(r.network, TRIPS, cost=[1, np.nan]), "^cost must.*link 2"),
        (lambda r: purc_ext.flow_change(r, None), "^cost_change must.*not None"),
        (lambda r: assign(r.network, TRIPS, scale=None), "^scale must.*not None"),
        (lambda r: assign(r.network, TRIPS, scale=[1, 0]), "^scale must.*link 2"),
        (lambda r: r.network.replace(length=[1, -1]), "^length must.*link 2"),
        (lambda r: assign(r.network, TRIPS, extra_cost={2: 1.0}), r"network\.link_rows"),
        (lambda r: assign(r.network, TRIPS, delay="conical"), r"network\.replace\(delay="),
        (lambda r: purc_ext.load(r.network, TRIPS, toll=1), r"network\.replace\(toll="),
        (lambda r: assign(r.network, TRIPS, max_iter=2.5), "whole number"),
    ],
)
def test_a_wrong_argument_is_named_and_no_file_is_blamed(roads, slip, message):
    with pytest.raises(InputError, match=message):
        slip(assign(roads, TRIPS))


def test_a_scale_that_needs_a_gradient_is_told_that_it_gets_none(roads):
    import torch

    with pytest.raises(InputError, match="detach it, since"):
        purc_ext.equilibrium_flow(roads, TRIPS, scale=torch.ones(2, requires_grad=True))


def test_both_formats_of_skims_can_be_asked_for(purc, tmp_path):
    purc(f"{ASSIGN} --skims omx --skims csv")
    assert {"skims.omx", "skims.csv"} <= contents(tmp_path / "out").keys()


def test_the_model_counts_the_banned_links(roads):
    assert assign(roads, TRIPS, banned_links=[2]).model.endswith("1 banned link")


@pytest.mark.parametrize("command", [f"{ASSIGN} --max-iter 1e3", "assign s.toml --out out"])
def test_a_count_may_have_an_exponent(purc, tmp_path, command):
    (tmp_path / "s.toml").write_text('network = "net.csv"\ndemand = "trips.csv"\nmax_iter = 1e3\n')
    purc(command)
    assert '"max_iter": 1000,' in (tmp_path / "out" / "summary.json").read_text()


def test_compare_is_silent_about_runs_that_can_be_compared(purc):
    purc(ASSIGN)
    assert purc("compare out out") == (0, "wrote comparison.html\n", "")


def test_compare_warns_of_other_units_and_of_an_unfinished_run(purc):
    purc(f"{ASSIGN} --time-unit minutes")
    purc("assign net.csv trips.csv --out cut --time-unit seconds --max-iter 1 --tol 1e-14")
    code, _, err = purc("compare out cut")
    assert code == 0
    assert "cut is not converged" in err
    assert "A has time in minutes, and B in seconds" in err


def test_compare_warns_of_a_sample_beside_an_exact_run(purc):
    grid = purc_ext.grid_network(2).replace(zones=range(1, 31))
    demand = purc_ext.gravity_demand(grid, trips_per_origin=100)
    purc_ext.write_result(assign(grid, demand), "exact")
    purc_ext.write_result(assign(grid, demand, sample=0.3), "rough")
    assert "Samples differ" in purc("compare exact rough")[2]
    assert "Samples differ" not in purc("compare rough rough")[2]


def test_a_run_that_is_cut_short_says_how_to_resume(purc):
    assert "resume with --warm-start out" in purc(f"{ASSIGN} --max-iter 1 --tol 1e-14")[2]
    assert "give --warm-start DIR" in purc(f"{ASSIGN} --resume")[2]
    assert purc(f"{ASSIGN} --warm-start out")[0] == 0


def test_trips_beside_a_scenario_are_pointed_to_its_key(purc):
    assert "key demand in a copy of a.toml" in purc("assign a.toml trips.csv --out out")[2]


def test_the_warning_of_seconds_names_the_flag(purc):
    assert "--time-weight" in purc(f"{ASSIGN} --time-unit seconds")[2]


def test_unknown_zones_on_a_map_without_zones_suggest_connecting_them():
    streets = purc_ext.grid_network(1).replace(zones=None)
    with pytest.raises(InputError, match=r"zone 901 is not a node.*--connect-zones"):
        assign(streets, Demand([901], [902], [5.0]))


def test_a_count_against_a_one_way_road_says_so(roads):
    counts = pd.DataFrame({"from_node": [2], "to_node": [1], "count": [5]})
    with pytest.raises(InputError, match="runs only the other way"):
        purc_ext.validate(assign(roads, TRIPS), counts)


def test_check_suggests_connecting_zones_only_on_a_map(purc, tmp_path):
    (tmp_path / "far.csv").write_text("origin,destination,trips\n901,902,5\n")
    (tmp_path / "places.csv").write_text("node_id,x,y\n1,0,0\n2,1000,0\n")
    assert "--connect-zones" in purc("check net.csv far.csv --nodes places.csv")[1]
    assert "--connect-zones" not in purc("check net.csv far.csv")[1]


def test_check_takes_the_flags_of_the_model(purc, tmp_path):
    (tmp_path / "trips.csv").write_text("origin,destination,trips\n1,2,5\n2,1,7\n")
    assert purc("check net.csv trips.csv")[0] == 2

    code, out, _ = purc("check net.csv trips.csv --drop-unreachable --scale 0.2 --demand-factor 2")

    assert code == 0
    assert "scale 0.2, demand x 2" in out
    assert "trips: 10 to assign" in out
    assert "error: scale must be" in purc("check net.csv trips.csv --scale -1")[1]


def test_a_flag_of_assign_is_not_taken_for_a_misspelling(purc):
    code, _, err = purc("check net.csv trips.csv --method tos")

    assert code == 2
    assert "--method is a flag of `purc assign`" in err


@pytest.mark.parametrize(
    ("banned", "said"),
    [([1], "1 banned link (1 still open in the other direction)"), ([1, 2], "2 banned links")],
)
def test_a_run_says_if_a_banned_street_is_open_the_other_way(banned, said):
    network = purc_ext.Network([1, 2, 1, 3], [2, 1, 3, 2], 1)

    result = assign(network, purc_ext.TravelClass(TRIPS, banned_links=banned))

    assert result.model.endswith(said)
