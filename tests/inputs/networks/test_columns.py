"""Every column of a link table is read rightly, or pointed out with a remedy that works."""

import json
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from file_support import ends_of, write, write_folder

from purc_ext import Demand, InputError, PurcWarning, TravelClass, assign, read_network
from purc_ext.cli import main
from purc_ext.inputs.check import check

# A ring whose first two roads are two-way.
ROADS = [(1, 2), (2, 3), (3, 4), (4, 1)]
TWO_WAY = [(1, 2), (2, 1), (2, 3), (3, 2), (3, 4), (4, 1)]


def links(folder, content, **options):
    return read_network(write(folder, "a.csv", content.replace(" / ", "\n") + "\n"), **options)


def ring(folder, name, cells, **options):
    """With one more column, whose cells have | between them."""
    rows = [f'{a},{b},{a + 1},900,"{c}"' for (a, b), c in zip(ROADS, cells.split("|"), strict=True)]
    return links(folder, " / ".join([f"from,to,time,capacity,{name}", *rows]), **options)


def confirmation(message):
    """The last flag that a warning offers, as options."""
    flag, pair = shlex.split(message[message.rindex("--column") :])[:2]
    return {flag[2:]: dict([pair.split("=", 1)])}


def used(network):
    return {each.column: (each.meaning, each.unit) for each in network.readings[0].columns}


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("oneway", "no|no|yes|yes"),
        ("One-Way", "||yes|1"),
        ("oneway", "B|B|F|F"),
        ("oneway", "F|F|T|T"),
        ("DIR", "0|0|1|1"),
        ("direction", "B|both|FT|one way"),
    ],
)
def test_a_column_of_directions_is_read(tmp_path, name, cells):
    assert ends_of(ring(tmp_path, name, cells)) == TWO_WAY


@pytest.mark.parametrize(("name", "cells"), [("dir", "0|1|-1|1"), ("oneway", "B|F|T|FT")])
def test_a_backward_row_runs_from_its_second_node(tmp_path, name, cells):
    assert ends_of(ring(tmp_path, name, cells)) == [(1, 2), (2, 1), (2, 3), (4, 3), (4, 1)]


@pytest.mark.parametrize(("name", "cell"), [("oneway", "False"), ("two_way", "1"), ("dir", "0")])
def test_a_direction_that_has_its_own_row_is_not_doubled(tmp_path, name, cell):
    content = f"from,to,time,capacity,{name} / 1,2,3,900,{cell} / 2,1,4,900,{cell}"

    assert links(tmp_path, content).free_flow_time.tolist() == [3, 4]
    with pytest.warns(PurcWarning, match="line 2: .*not doubled as others are"):
        assert links(tmp_path, f"{content} / 2,3,5,900,{cell}").n_links == 4


def test_a_direction_that_only_labels_the_sides_turns_no_row(tmp_path):
    with pytest.warns(PurcWarning, match="taken as a label"):
        network = links(tmp_path, "from,to,time,capacity,dir / 1,2,3,900,1 / 2,1,4,900,-1")
    assert ends_of(network) == [(1, 2), (2, 1)]


def test_any_way_of_listing_random_roads_gives_the_same_links(tmp_path):
    random = np.random.default_rng(0)
    for _ in range(10):
        pairs = [(a, b) for a in range(1, 7) for b in range(1, a) if random.random() < 0.7]
        codes = random.integers(-1, 2, len(pairs))
        roads = list(zip(pairs, codes.tolist(), strict=True))
        meant = [(a, b) for (a, b), c in roads if c >= 0] + [
            (b, a) for (a, b), c in roads if c <= 0
        ]
        for name, words in (("Dir", ("0", "1", "-1")), ("oneway", ("no", "yes", "-1"))):
            rows = [f"{a},{b},1,900,{words[code]}" for (a, b), code in roads]
            network = links(tmp_path, " / ".join([f"from,to,time,capacity,{name}", *rows]))
            assert sorted(ends_of(network)) == sorted(meant)


@pytest.mark.parametrize(
    ("name", "cells", "suggests"),
    [
        ("Sens", "double|double|unique|unique", "two-way"),
        ("REV", "2|2|1|1", "two-way"),
        ("direction", "3|3|1|2", "two-way"),
        ("Type", "2-way|2-way|1-way|1-way", "two-way"),
        ("Remark", "||one way only|", "two-way"),
        ("code", "0|0|1|-1", "two-way"),
        ("Status", "A|A|X|A", "open to traffic"),
        ("TSysSet", "C,H|C|W|C", "open to traffic"),
        ("modes", "cb|cb|b|cb", "open to traffic"),
        ("Bus only", "||x|", "open to traffic"),
        ("motor_vehicle", "||no|", "open to traffic"),
        ("highway", "primary|footway|primary|primary", "open to traffic"),
        ("Phase", "existing|existing|proposed|existing", "open to traffic"),
        ("drive_access", "1|1|2|1", "open to traffic"),
        ("FTYPE", "Centroid Connector|Arterial|Arterial|Ramp", "centroids"),
        ("CC", "1|0|0|0", "centroids"),
        ("time_am", "9|4|7|8", "free-flow time"),
        ("FreeSpd", "50|30|50|80", "free-flow speed"),
        ("Capacity_2030", "900|1800|900|900", "capacity"),
        ("CAP1HR1LN", "450|450|900|900", "capacity"),
        ("Fahrstreifen", "1|2|2|1", "lanes"),
        ("BPR coef", "0.5|0.5|0.8|0.8", "delay function"),
        ("exponent", "4|4|6|6", "delay function"),
        ("b", "4|4|6|6", "delay function"),
        ("p1", "0.15|0.15|0.83|0.15", "delay function"),
        ("f", "BPR|conical|BPR|BPR", "delay function"),
        ("dir_flag", "0|0|1|1", "two-way"),
        ("toll_am", "0|0|2.5|0", "toll"),
        ("t0", "1|1|1|1", "could be it too"),
        ("cap", "1|1|1|1", "could be it too"),
    ],
)
def test_a_column_that_may_matter_warns_once_until_it_is_settled(tmp_path, name, cells, suggests):
    with pytest.warns(
        PurcWarning, match=f"a.csv: .*'{name}'.*{suggests}|'{name}' is taken"
    ) as said:
        network = ring(tmp_path, name, cells)
    settled = ring(tmp_path, name, cells, **confirmation(str(said[0].message)))

    assert len(said) == 1
    assert ends_of(settled) == ends_of(network) == ROADS
    assert settled.free_flow_time.tolist() == network.free_flow_time.tolist()
    assert settled.capacity.tolist() == network.capacity.tolist()


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Direction", "NB|SB|EB|WB"),
        ("Street name", "Bike Path Road|One Way|Closed Lane|Connector Street"),
        ("facility_type", "freeway|arterial|ramp|local"),
        ("V", "1200|800|500|2100"),
        ("link_type", "1|2|2|3"),
        ("grade", "-1|0|1|0"),
        ("bridge", "0|1|0|0"),
        ("speed_limit", "50|30|50|80"),
        ("congested_time", "9|4|7|8"),
        ("time_s2", "120|180|240|300"),
        ("vc_capacity_ratio", "0.5|0.9|1.2|0.1"),
        ("AADT", "12000|8000|500|21000"),
        ("truck_pct", "5|10|2.5|0"),
        ("walk_access", "1|0|1|1"),
        ("bike_facility", "cycle path|none|none|lane"),
        ("status", "open|open|open|open"),
        ("source", "survey|OSM|OSM|survey"),
    ],
)
def test_a_harmless_column_is_listed_as_unused_without_a_warning(tmp_path, name, cells):
    assert ring(tmp_path, name, cells).readings[0].unused == (name,)


def test_a_nameless_code_is_suspected_where_hardly_a_road_leads_back(tmp_path):
    rows = [f"{node},{node + 1},1,900,{'pq'[node % 2]}" for node in range(10)]
    with pytest.warns(PurcWarning, match="'k' .*two-way"):
        links(tmp_path, " / ".join(["from,to,time,capacity,k", *rows]))


def test_values_of_any_column_can_mean_yes(tmp_path):
    ways = ring(tmp_path, "Sens", "Double|dual|unique|", column={"two_way": "sens:double,dual"})
    shut = ring(tmp_path, "Year", "2010|2045.0|2010|2010", column={"link_closed": "Year:2045"})
    cars = ring(tmp_path, "modes", "bc|b|cw|", column={"car_access": "modes:*c*"})

    assert ends_of(ways) == TWO_WAY
    assert shut.free_flow_time.tolist() == [2, np.inf, 4, 5]
    assert ["car" in uses for uses in cars.allowed_uses] == [True, False, True, False]


ROUTES = "from,to,time,capacity,{} / 1,2,1,900,{} / 1,2,30,900,{}"
TRIPS = Demand([1], [2], [10.0])


@pytest.mark.parametrize(
    ("name", "barred", "allowed"),
    [
        ("drive_access,walk_access", "0,1", "1,0"),
        ("Closed", "yes", ""),
        ("modes", "pt", '"car,bus"'),
        ("allowed_uses", "buses", "cars"),
        ("allowed_uses", "walk bike", "car truck"),
    ],
)
def test_cars_keep_off_a_link_without_access(tmp_path, name, barred, allowed):
    network = links(tmp_path, ROUTES.format(name, barred, allowed))
    assert assign(network, TRIPS).flow == pytest.approx([0, 10])


def test_trucks_have_an_access_of_their_own(tmp_path):
    network = links(tmp_path, ROUTES.format("truck_access", "0", "1"))
    flows = assign(network, [TravelClass(TRIPS, name=name) for name in ("car", "truck")]).class_flow

    assert (flows["car"][0], flows["truck"][0]) == pytest.approx((10, 0))


def test_blanks_beside_nothing_but_yes_are_asked_about(tmp_path):
    content = ROUTES.format("drive_access", "", "yes")
    with pytest.warns(PurcWarning, match="--fill car_access=no"):
        links(tmp_path, content)
    assert assign(links(tmp_path, content, fill={"car_access": False}), TRIPS).flow[0] == 0


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (("pkw", "all"), {}, "lists 'pkw', which is no class's use"),
        (("auto", '"auto,truck"'), {"name": "truck"}, "has auto but not truck"),
        (("car", "all"), {"use": "lory"}, "no link lists the use 'lory'"),
    ],
)
def test_a_use_that_may_close_a_link_by_mistake_warns(tmp_path, cells, options, message):
    network = links(tmp_path, ROUTES.format("allowed_uses", *cells))
    with pytest.warns(PurcWarning, match=message):
        assert assign(network, TRIPS, **options).flow[0] == 0


def test_tolls_that_nobody_weighs_warn(tmp_path):
    content = ROUTES.format("toll", "4", "0")
    with pytest.warns(PurcWarning, match="no class weighs it"):
        assign(links(tmp_path, content), TRIPS)
    assert assign(links(tmp_path, content), TRIPS, toll_weight=9).flow[0] == 0
    assert not assign(links(tmp_path, content, column={"toll": None}), TRIPS).network.toll.any()


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("Dir,AB_Time,BA_Time,AB_Capacity,BA_Capacity", {}),
        ("Dir,FFTIME_AB,FFTIME_BA,ABCap,BACap", {}),
        ("Dir,AB_Time,BA_Time,AB_AMCap,BA_AMCap", {"capacity": "AMCap"}),
        ("Dir,AB_Time,BA_Time,AB_AMCap,BA_AMCap", {"capacity": "AB_AMCap"}),
        ("Dir,AB_Time,BA_Time,up,down", {"capacity_ab": "up", "capacity_ba": "down"}),
        ("n,cost,reverse_cost,capacity,reverse_capacity", {"free_flow_time": "cost"}),
    ],
)
def test_each_direction_takes_its_own_values(tmp_path, header, column):
    content = f"A,B,{header} / 1,2,0,4,6,1000,700 / 2,3,1,5,-1,800,"
    network = links(tmp_path, content, column=column)

    assert ends_of(network) == [(1, 2), (2, 1), (2, 3)]
    assert network.free_flow_time.tolist() == [4, 6, 5]
    assert network.capacity.tolist() == [1000, 700, 800]


def test_values_by_direction_imply_the_direction_aloud(tmp_path):
    with pytest.warns(PurcWarning, match="no column gives the direction"):
        network = links(tmp_path, "A,B,AB_Time,BA_Time,Cap / 1,2,4,6,900 / 2,3,,5,900")
    assert ends_of(network) == [(1, 2), (2, 1), (3, 2)]


def test_the_free_flow_speed_wins_aloud(tmp_path):
    with pytest.warns(PurcWarning, match="'FF_SPEED' is taken as free_speed, but 'SPEED'"):
        network = links(tmp_path, "A,B,Length (km),Cap,SPEED,FF_SPEED / 1,2,5,900,20,60")
    assert network.free_flow_time[0] == pytest.approx(5)


@pytest.mark.parametrize(("speed", "times"), [("speed", (0, 0)), ("free_speed", (5, 19))])
def test_times_that_the_speeds_contradict_warn(tmp_path, speed, times):
    content = "from,to,cap,length_km,{},time / 1,2,900,5,60,{} / 2,3,900,3,30,{}"
    content = content.format(speed, *times)
    with pytest.warns(PurcWarning, match="--column free_flow_time=none"):
        links(tmp_path, content)

    by_speed = links(tmp_path, content, column={"free_flow_time": "none"})
    assert by_speed.free_flow_time == pytest.approx([5, 6])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,time,capacity / 1,2,4,1.200 / 2,3,5,700", "'1.200' may mean 1.2 or 1200"),
        ("from,to,time,capacity / A,Mill St,4,9 / millst,B,5,9", "'millst' and 'Mill St' differ"),
        ("from,to,time,capacity / 1,2,4,900 / 1,2,4,900", "line 3: the row repeats"),
        ("from,to,time,cap,period / 1,2,4,900,AM / 1,2,5,900,PM", "once per period"),
        ("from,to,time,cap,length,speed / 1,2,90,900,1.5,60", "'time' seems to be in seconds"),
        ("from,to,Time (0.01 min),cap / 1,2,90,900", "factor in the unit"),
        ("from,to,time,Capacity (two-way),dir / 1,2,4,900,0", "each direction gets the whole"),
        ("from,to,time,Capacity (veh/day) / 1,2,4,9000", "a day's capacity"),
        ("from_node_id,to_node_id,time,lanes,capacity / 1,2,4,2,3600", "more than a lane carries"),
    ],
)
def test_a_doubtful_table_is_read_with_a_warning(tmp_path, content, message):
    with pytest.warns(PurcWarning, match=message):
        links(tmp_path, content)


@pytest.mark.parametrize("speed", ["SpeedMPH", "SPEEDMPH", "Speed (in mph)", "speed_mph_ab"])
def test_a_unit_is_found_wherever_it_ends_a_name(tmp_path, speed):
    network = links(tmp_path, f"from,to,cap,LengthKm,{speed} / 1,2,900,1.609344,30")
    assert network.free_flow_time[0] == pytest.approx(2)


def test_low_nodes_whose_links_never_fill_look_like_centroids(tmp_path):
    rows = ["1,5,1,9999", "5,2,1,9999", "2,6,1,9999", "5,6,9,900", "6,7,2,900"]
    content = " / ".join(["from,to,time,capacity", *rows])
    with pytest.warns(PurcWarning, match="--first-thru-node 5"):
        links(tmp_path, content)
    assert not len(links(tmp_path, content, first_thru_node=0).closed_nodes)


def test_a_header_may_say_that_the_capacity_is_per_lane(tmp_path):
    network = links(tmp_path, "from,to,time,No. of lanes,Capacity (vphpl) / 1,2,4,3,600")
    assert network.capacity[0] == 1800


def test_no_lanes_close_a_road_but_not_a_connector(tmp_path):
    content = "from_node_id,to_node_id,time,lanes,capacity / 1,2,4,0,900 / 2,3,0,0,900"
    assert links(tmp_path, content).free_flow_time.tolist() == [np.inf, 0]


def test_cells_may_carry_their_units(tmp_path):
    content = (
        "$VISION / $LINK:NO;FROMNODENO;TONODENO;LENGTH;CAPPRT;V0PRT;T0_PRTSYS(C) / "
        "7;1;2;2.000km;900;40km/h;200s / 8;2;3;500m;600;60km/h;1min"
    )
    with pytest.warns(PurcWarning, match="T0_PRTSYS"):
        by_speed = links(tmp_path, content)
    by_time = links(tmp_path, content, column={"free_flow_time": "T0_PRTSYS(C)"})

    assert by_speed.free_flow_time == pytest.approx([3, 0.5])
    assert by_time.free_flow_time == pytest.approx([200, 60])
    assert by_time.units == {"time": "seconds", "length": "km"}


def test_blanks_and_missing_columns_can_be_filled(tmp_path):
    content = "from,to,length_km,speed / 1,2,5,50 / 2,3,9,"
    network = links(tmp_path, content, fill={"free_speed": 30, "capacity": 700, "two_way": "yes"})

    assert network.free_flow_time == pytest.approx([6, 6, 18, 18])
    assert network.capacity.tolist() == [700] * 4
    report = check(tmp_path / "a.csv", fill={"capacity": 700})
    assert "--fill free_speed=" in report.errors[0]
    assert not any("km/h" in each for each in report.warnings)


def test_a_named_column_comes_before_a_dialects_own(tmp_path):
    content = "from_node_id,to_node_id,VDF_fftt1,VDF_cap1,night / 1,2,4,900,300"
    assert (
        links(tmp_path, content, column={"capacity": "night"}, capacity_per="link").capacity == 300
    )


def test_a_named_column_that_decides_nothing_warns(tmp_path):
    with pytest.warns(PurcWarning, match="'v' is named as free_speed, but is not needed"):
        links(tmp_path, "from,to,time,cap,v / 1,2,4,900,50", column={"free_speed": "v"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": {"capacty": "x"}}, "did you mean 'capacity'"),
        ({"column": {"capacity": "extre"}}, "no column extre; is 'extra' misspelt"),
        ({"column": "capacity=x"}, "column must be a dict"),
        ({"column": {"direction": "extra"}}, "line 2: extra must be 1, -1, or 0"),
        ({"column": {"two_way": "extra"}}, "--column two_way=extra:VALUE"),
        ({"column": {"is_centroid": "extra"}}, "column of a node file"),
        ({"fill": {"capacity": "1,800"}}, "capacity must be a number such as"),
        ({"fill": {"from_node": 1}}, "which is an id"),
    ],
)
def test_a_faulty_choice_is_refused_with_its_cause(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        links(tmp_path, "from,to,time,capacity,extra / 1,2,4,,q", **options)


def test_a_frame_takes_the_same_choices_and_its_durations_become_minutes():
    frame = pd.DataFrame({"p": [1], "q": [2], "time": pd.to_timedelta([90], "s"), "c": [800]})
    network = read_network(frame, column={"from_node": "p", "to_node": "q", "capacity": "c"})

    assert (ends_of(network), network.free_flow_time[0], network.capacity[0]) == (
        [(1, 2)],
        1.5,
        800,
    )
    assert used(network)["time"] == ("free_flow_time", "minutes")


def test_the_reading_is_printed_and_recorded(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    net = "Title\nN1,N2,Time (min),cap_am,cap_pm\n1,2,4,1000,800\n"
    write_folder(tmp_path, {"n.csv": net, "t.csv": "o,d,period,trips\n1,2,AM,70\n1,2,PM,9\n"})
    names = "--column from_node=N1 --column to_node=N2 --column capacity=cap_am"
    flags = f"n.csv t.csv {names} --where period=am".split()

    assert main(["check", *flags]) == main(["assign", *flags, "--out", "out"]) == 0

    out, err = capsys.readouterr()
    assert re.search(r"\n  Time \(min\) +as free_flow_time \[minutes\]\n", out)
    assert "cap_am as capacity [per link]; not used: cap_pm\n" in out
    assert not err
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    of_links, of_trips = summary["readings"]
    assert of_links["columns"][-1] == {"column": "cap_pm", "meaning": None, "unit": None}
    assert (of_trips["notes"], summary["trips"]["input"]) == (["1 of 2 rows are kept"], 70)


def test_the_public_networks_give_no_doubt_about_a_column(shared):
    folder = shared / "networks"
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        for name in ("gmns-arlington", "gmns-sioux-falls", "anaheim", "munich", "winnipeg"):
            read_network(folder / name)
    assert [each.message for each in said if "--column" in str(each.message)] == []


def test_a_street_name_is_not_listed_as_unused(tmp_path):
    assert used(ring(tmp_path, "Name", "High St|Mill Rd|Quay|Ring"))["Name"] == ("name", None)
