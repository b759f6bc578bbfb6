import math
import statistics

import numpy as np
import pandas as pd
import pytest
from scipy.stats import linregress
from support import small_grid

import purc_ext
from purc_ext import Demand, InputError, Network, PurcWarning, TravelClass, validate

# A line of nodes 1 to 4, so each pair has one route. Road "a" runs both ways under one id, and
# "b" and "c" are the two directions of another. "e" is a slow link beside "d".
LINE = Network(
    [1, 2, 2, 3, 3, 3],
    [2, 1, 3, 2, 4, 4],
    [1, 1, 1, 1, 1, 50],
    link_id=[*"aabcde"],
    attributes={"facility_type": ["street"] * 2 + ["highway"] * 4},
)
RESULT = purc_ext.assign(
    LINE,
    [
        TravelClass(Demand([1, 3], [4, 1], [1000, 400]), name="car"),
        TravelClass(Demand([2], [4], [100]), name="truck", pce=3),
    ],
)


def modelled(**columns):
    counts = pd.DataFrame({"count": 1, **columns}, index=[0])
    return validate(RESULT, counts).to_frame()["modelled"].item()


@pytest.mark.parametrize(
    ("columns", "vehicles"),
    [
        ({"link_id": "b"}, 1100),
        ({"from_node": 3, "to_node": 2}, 400),
        ({"A": 3, "B": 2, "direction": "WB"}, 400),
        ({"link_id": "a", "from_node": 2}, 400),
        ({"link_id": "a", "both_ways": True}, 1400),
        ({"from_node": 2, "to_node": 1, "two_way": "yes"}, 1400),
        ({"link_id": "c", "direction": "Both"}, 1500),
        ({"link_id": "b", "class": "Truck"}, 100),
        ({"link_id": "b", "class": "car", "both_ways": 1}, 1400),
        ({"link_id": "b", "class": "all", "notes": "rain"}, 1100),
    ],
)
def test_a_count_covers_the_vehicles_that_it_names(columns, vehicles):
    assert modelled(**columns) == pytest.approx(vehicles)


@pytest.mark.parametrize(
    ("columns", "vehicles", "message"),
    [
        ({"link_id": "a"}, 1400, "taken as the sum of both directions"),
        ({"link_id": "d", "both_ways": 0, "period": "PM"}, 1100, "no use is made of 'period'"),
        ({"link_id": "b", "volume": 7}, 1100, "read from 'count', and no use is made of 'volume'"),
        ({"link_id": "b", "direction": "BA"}, 1100, "'BA' is taken as the link's own"),
        ({"link_id": "d", "both_ways": 1}, 1100, "no link leads back"),
    ],
)
def test_a_guess_is_named(columns, vehicles, message):
    with pytest.warns(PurcWarning, match=message):
        assert modelled(**columns) == pytest.approx(vehicles)


def test_the_figures_of_three_counts_are_those_worked_out_on_paper():
    counts = {"link_id": [*"bcd"], "count": [900, 500, 1100], "screenline": ["x; y", "X", None]}

    found = validate(RESULT, pd.DataFrame(counts))

    # Modelled: 1,100, 400 and 1,100.
    np.testing.assert_allclose(found.to_frame()["geh"], [40**0.5, (200 / 9) ** 0.5, 0], atol=1e-9)
    assert found.percent_rmse == pytest.approx(100 * (50_000 / 3) ** 0.5 / (2500 / 3))
    assert found.slope == pytest.approx(240 / 227)
    assert found.r_squared == pytest.approx(25 / 28)
    assert found.geh_below_5 == pytest.approx(2 / 3)
    assert found.worst["link_id"].tolist() == [*"bcd"]
    expected = [
        [2, 1400, 1500, 100, 15 / 14, (200 / 29) ** 0.5],
        [1, 900, 1100, 200, 11 / 9, 40**0.5],
    ]
    np.testing.assert_allclose(found.screenlines.loc[["x", "y"]], expected)


def figures(pairs, hours):
    """One count at a time, with other libraries' statistics."""
    flows, counts = zip(*pairs, strict=True)
    hourly = [(m / hours, c / hours) for m, c in pairs]
    close = [math.sqrt(2 * (m - c) ** 2 / (m + c)) < 5 for m, c in hourly]
    near = [abs(m - c) <= (100 if c < 700 else 400 if c > 2700 else 0.15 * c) for m, c in hourly]
    return {
        "counts": len(pairs),
        "percent_rmse": 100
        * math.dist(flows, counts)
        / len(pairs) ** 0.5
        / statistics.mean(counts),
        "slope": statistics.linear_regression(counts, flows, proportional=True).slope,
        "r_squared": linregress(counts, flows).rvalue ** 2,
        "geh_below_5": statistics.mean(close),
        "within_flow_limit": statistics.mean(near),
        "meets_either": statistics.mean(map(max, close, near)),
    }


@pytest.mark.parametrize("hours", [1, 3])
def test_every_figure_and_group_matches_an_independent_calculation(hours, tmp_path):
    result, random = purc_ext.assign(*small_grid(2)), np.random.default_rng(hours)
    counts = pd.DataFrame({"link_id": result.link_id, "road_type": random.choice([1, 2], 288)})
    counts["count"] = (result.flow * random.lognormal(0, 0.2, 288)).round() + 1
    pairs = list(zip(result.flow.tolist(), counts["count"], strict=True))
    purc_ext.write_result(result, tmp_path)

    found = validate(tmp_path, counts.sample(frac=1, random_state=0), period_hours=hours)

    expected = figures(pairs, hours)
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected)
    assert 0.1 < found.geh_below_5 < found.meets_either < 1
    second = [pair for pair, kind in zip(pairs, counts.road_type, strict=True) if kind == 2]
    assert found.groups["road_type"].loc["2"].to_dict() == pytest.approx(figures(second, hours))
    middle = figures([(m, c) for m, c in pairs if 700 <= c / hours < 1500], hours)
    assert found.groups["volume"].loc["700 to 1,500"].to_dict() == pytest.approx(middle)


def test_rows_may_name_their_links_in_different_ways_and_take_the_networks_road_types(tmp_path):
    text = "Link;From;To;AM;PM\nb;;;1,5;9\n;2;1;;9\n;1;2;20;9\nd;3;4;30;9\n"
    (tmp_path / "counts.csv").write_text(text)

    with pytest.warns(PurcWarning, match="line 3: a blank count is left out"):
        counts = purc_ext.read_counts(tmp_path / "counts.csv", count_column="am")

    table = validate(RESULT, counts).to_frame()
    np.testing.assert_allclose(table[["count", "modelled"]].T, [[1.5, 20, 30], [1100, 1000, 1100]])
    assert table["road_type"].tolist() == ["highway", "street", "highway"]


def test_a_chosen_column_of_counts_settles_the_other_amounts_but_no_marks():
    counts = pd.DataFrame({"link_id": ["b", "d"], "count": 20, "pm": [9, 8], "faulty": [0, 1]})

    with pytest.warns(PurcWarning, match="no use is made of 'pm', 'faulty';"):
        purc_ext.read_counts(counts)
    with pytest.warns(PurcWarning, match="no use is made of 'faulty';"):
        purc_ext.read_counts(counts, count_column="count")


@pytest.mark.parametrize("column", ["Via node", "via", "to_link"])
def test_counts_of_turns_are_not_taken_for_counts_of_links(column):
    counts = pd.DataFrame({"from_node": [1], column: [3], "to_node": [2], "count": [120]})

    with pytest.raises(InputError, match=f"'{column}' suggests counts of turns"):
        validate(RESULT, counts)


def test_a_street_under_the_heading_via_is_no_turn():
    counts = pd.DataFrame({"link_id": ["b"], "Via": ["Via Roma"], "count": [120]})

    with pytest.warns(PurcWarning, match="no use is made of 'Via'"):
        assert len(purc_ext.read_counts(counts)) == 1


def test_figures_that_the_counts_leave_undefined_are_none():
    found = validate(RESULT, pd.DataFrame({"link_id": ["e"], "count": 0, "screenline": 1}))

    assert (found.percent_rmse, found.slope, found.r_squared) == (None, None, None)
    assert found.geh_below_5 == 1
    assert "nan" not in str(found).lower()


def test_repeats_preloads_and_unfinished_results_bring_warnings():
    counts = pd.DataFrame({"link_id": [1, 2, 1], "count": 5})
    network, demand = small_grid()
    result = purc_ext.assign(network.replace(preload=1), demand, max_iter=1, strict=False)

    with pytest.warns(PurcWarning) as said:
        validate(result, counts)

    for each, part in zip(said, ["repeats an earlier", "preload", "not converged"], strict=True):
        assert part in str(each.message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("link_id,count\nb,1\nz,2\n", "line 3: the count names link z, which the network lacks"),
        ("link_id,count\nb,\nc,1\nz,2\n", "line 4: the count names link z"),
        ("from,to,count\n1,3,5\n", "line 2: the count names a link from node 1 to node 3"),
        ("from,to,count\n1,9,5\n", "line 2: the count names node 9"),
        ("from,to,count\n3,4,5\n", "line 2: the count may take several links"),
        ("link_id,from,to,count\nb,3,2,5\n", "line 2: .* correct the id or the nodes"),
        ("link_id,from,to,count\n,3,,5\n", "line 2: the count needs a link_id, or both"),
        ("link_id,direction,count\na,NB,5\n", "line 2: .* add a column from_node"),
        ("link_id,direction,both_ways,count\na,both,0,5\n", "line 2: .* disagree"),
        ("link_id,class,count\nb,,1\nb,trucks,5\n", "line 3: unknown class 'trucks'"),
        ("link_id,count\nb,-1\n", "line 2: count must be a number from 0"),
        ("link_id,count\nb,inf\n", "line 2: "),
        ("link_id,count\nb,many\n", "line 2: "),
        ("link_id,count,weight\nb,1,-2\n", "line 2: weight must be"),
        ("link_id,count,keep_out\nb,1,maybe\n", "line 2: keep_out must be true or false"),
        ("link_id,count\n", "has no counts"),
        ("link_id,aadt\nb,1\n", "no column count.*--count-column"),
        ("street,count\nb,1\n", "no column link_id"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*a blank count")
def test_bad_counts_are_named_with_their_line(tmp_path, text, message):
    (tmp_path / "counts.csv").write_text(text)

    with pytest.raises(InputError, match=f"counts.csv.*{message}"):
        validate(RESULT, tmp_path / "counts.csv")


def test_a_report_refuses_the_validation_of_another_result(tmp_path):
    validation = validate(RESULT, pd.DataFrame({"link_id": ["b"], "count": 1}))
    other = purc_ext.assign(LINE, RESULT.classes, demand_factor=2)

    with pytest.raises(InputError, match="of other flows"):
        purc_ext.write_report(other, tmp_path / "page.html", validation=validation)
