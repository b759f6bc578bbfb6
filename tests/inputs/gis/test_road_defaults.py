"""Speeds, lanes and capacities by type of road, and OpenStreetMap's ways to write them."""

import re

import numpy as np
import pandas as pd
import pytest
from file_support import ends_of, write
from support import ROOT

from purc_ext import Demand, InputError, PurcWarning, assign, read_network
from purc_ext.inputs.networks.streets.road_defaults import NO_ROADS, PATHS, ROADS


def streets(**columns):
    """Roads of one km that share no nodes."""
    frame = pd.DataFrame(columns)
    ends = 2 * np.arange(len(frame))
    return frame.assign(from_node=ends + 1, to_node=ends + 2, length_m=1000.0)


def speeds(network):
    return (60 / network.free_flow_time).tolist()


def test_speed_limits_are_understood_in_all_their_forms():
    limits = ["40", "30 mph", ["30", "50"], "['20 mph', 'signals']", "60;80", "DE:zone20", "none"]
    network = read_network(streets(highway="primary", maxspeed=[*limits, None]), road_defaults=True)

    assert speeds(network) == pytest.approx([40, 48.28032, 40, 32.18688, 70, 20, 50, 50])
    assert "filled 2 speeds, 8 numbers of lanes, 8 capacities" in str(network.readings[0])


def test_lanes_count_both_directions_of_a_two_way_street():
    frame = streets(highway="secondary", lanes=["4", "1", ["2", "3"], "3", None])
    frame["oneway"] = ["no", None, "yes", "no", "-1"]
    frame["lanes:forward"] = [None, None, None, "2", None]
    network = read_network(frame, road_defaults=True)

    assert (network.capacity / 900).tolist() == [2, 2, 1, 1, 2, 2, 1, 1]
    assert ends_of(network)[-1] == (10, 9)


def test_motorways_and_roundabouts_are_one_way_without_a_tag():
    frame = streets(highway=["motorway", "primary", "primary"], junction=[None, "roundabout", None])
    network = read_network(frame.assign(oneway=None), road_defaults=True)
    assert ends_of(network) == [(1, 2), (3, 4), (5, 6), (6, 5)]


@pytest.mark.parametrize(
    "tags",
    [
        {"highway": "footway"},
        {"highway": "cycleway", "maxspeed": "90"},
        {"highway": ["residential", "steps"]},
        {"highway": "construction"},
        {"highway": "primary", "access": "no"},
    ],
)
def test_cars_keep_off_paths_and_barred_roads(tags):
    road = {"highway": "residential", "length_m": 900, "access": "no", "motor_vehicle": "yes"}
    frame = pd.DataFrame([road, {"length_m": 50} | tags]).assign(u=1, v=2)
    network = read_network(frame, road_defaults=True)

    assert assign(network, Demand([1], [2], [100])).flow == pytest.approx([100, 0])


def test_a_motorway_without_a_tag_keeps_all_its_lanes():
    frame = streets(highway=["motorway"], lanes=["3"], oneway=[None])
    assert read_network(frame, road_defaults=True).capacity.tolist() == [6000]


def test_geofabriks_types_directions_and_unknown_speeds_are_understood():
    frame = streets(fclass=["primary", "footway"], oneway=["F", "T"], maxspeed=0, osm_id=[7, 8])
    network = read_network(frame, road_defaults=True)

    assert ends_of(network) == [(1, 2), (4, 3)]
    assert (speeds(network)[0], network.capacity[0]) == pytest.approx((50, 1800))
    assert "car" not in network.allowed_uses[1]


def test_tags_that_are_packed_in_one_column_are_reported():
    frame = streets(highway=["primary"], other_tags='"lit"=>"yes","oneway"=>"yes"')
    with pytest.warns(PurcWarning, match="the tags oneway are packed in other_tags"):
        read_network(frame, road_defaults=True, fill={"two_way": "yes"})


def test_a_zero_that_closes_a_road_is_reported():
    with pytest.warns(PurcWarning, match="link 2 has 0 lanes or capacity, so it is closed"):
        network = read_network(streets(link_type="primary", lanes=[1, 0]), road_defaults=True)
    assert speeds(network) == pytest.approx([50, 0])


@pytest.mark.parametrize(
    ("column", "values", "doubt"),
    [
        ("POSTED_SPD", [60, 70], "be the free-flow speed"),
        ("free_flow_", [60, 70], "be the free-flow speed"),
        ("NLANE", [2, 3], "count the lanes"),
    ],
)
def test_the_defaults_do_not_hide_a_column_under_an_unknown_name(column, values, doubt):
    with pytest.warns(PurcWarning, match=f"'{column}' .* may {doubt}"):
        read_network(streets(link_type="primary", **{column: values}), road_defaults=True)


def test_plain_lengths_of_a_street_map_are_taken_as_metres():
    frame = streets(highway=["primary"], maxspeed="60").drop(columns="length_m").assign(length=40)
    with pytest.warns(PurcWarning, match="lengths are taken as metres"):
        assert read_network(frame, road_defaults=True).free_flow_time == pytest.approx([0.04])


def test_a_links_own_values_are_kept():
    frame = streets(facility_type="Freeway", speed_mph=[50, None, None], lanes=[None, 3, None])
    frame["capacity"] = [1234, None, None]
    network = read_network(frame, road_defaults=True, capacity_per="link", period_hours=2)

    assert speeds(network) == pytest.approx([80.4672, 100, 100])
    assert network.capacity.tolist() == [2468, 12000, 8000]


def test_the_users_table_comes_before_the_one_built_in(tmp_path):
    own = "link_type,speed (mph),lanes,capacity\n1,60,3,1000\nprimary,,,100\ntrack,0,,\n"
    frame = streets(link_type=["1", "primary", "residential", "track"])
    network = read_network(frame, road_defaults=write(tmp_path, "own.csv", own))

    assert speeds(network) == pytest.approx([96.56064, 50, 30, 0])
    assert network.capacity[:3].tolist() == [3000, 200, 500]


@pytest.mark.parametrize(
    ("rows", "message"),
    [("primry,70\nservice,9", "line 2: .*is it 'primary'"), ("7,70", "it changes nothing")],
)
def test_rows_of_the_users_table_that_miss_their_links_are_reported(tmp_path, rows, message):
    own = write(tmp_path, "own.csv", f"type,speed\n{rows}\n")
    with pytest.warns(PurcWarning, match=message):
        read_network(streets(highway=["primary", "service"]), road_defaults=own)


def test_a_type_without_defaults_is_named():
    with pytest.warns(PurcWarning, match=r"types without defaults \('lane'\), so 1 links get 30"):
        read_network(streets(highway=["lane", "primary"]), road_defaults=True)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ("type,speed\na,1\nA,2\n", "line 3: .*listed twice"),
        ("type,speed\na,-1\n", "line 2: .*from 0 up"),
        ("type,colour\na,red\n", "no column speed or lanes or capacity"),
    ],
)
def test_a_faulty_table_of_defaults_is_refused(tmp_path, own, message):
    with pytest.raises(InputError, match=message):
        read_network(streets(highway=["a"]), road_defaults=write(tmp_path, "own.csv", own))


def test_the_manual_shows_the_table_that_is_built_in():
    page = (ROOT / "docs/streets.md").read_text()
    rows = re.findall(r"^\| (`.*`) \| (\d+) \| (\d) \| (\d+|unlimited) \|$", page, re.MULTILINE)

    shown = {
        re.sub("[`,]", "", names): tuple(float(each.replace("unlimited", "inf")) for each in values)
        for names, *values in rows
    }
    assert shown == {names: road[:3] for names, road in ROADS.items()}
    assert all(f"`{name}`" in page for name in (*PATHS, *NO_ROADS))


def test_the_names_and_types_of_a_merged_street_read_as_text():
    names = [str(["Rue d'Or", "High St, North"]), "['A', 'B']", "[Old] Road", None]
    frame = streets(name=names, highway=["['primary', 'service']", *["primary"] * 3], oneway="yes")

    network = read_network(frame, road_defaults=True)

    assert network.attributes["name"].tolist() == ["Rue d'Or; High St, North", "A; B", names[2], ""]
    assert network.attributes["highway"][0] == "primary; service"
    assert speeds(network) == pytest.approx([15, 50, 50, 50])
