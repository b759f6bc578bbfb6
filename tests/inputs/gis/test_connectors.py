"""Zones and trips that are given by coordinates."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from file_support import ends_of, osmnx_town, town_place, trips_of
from support import DATA, needs

import purc_ext
from purc_ext import InputError, PurcWarning, read_demand, read_network
from purc_ext.cli import main

geopandas, shapely, pyproj, osmnx = needs("geopandas", "shapely", "pyproj", "osmnx")

PLACES = [town_place(0.1, 0.2), town_place(3.9, 2.7)]


def zones(places=PLACES):
    return pd.DataFrame(places, columns=["lon", "lat"]).assign(zone_id=np.arange(len(places)) + 1)


def connected(graph, source, **options):
    return read_network(graph, road_defaults=True, connect_zones=source, **options)


def joined_to(network, zone):
    return network.to_node[network.from_node == network.zones[zone][0]].tolist()


def test_each_zone_is_joined_to_its_nearest_nodes_after_the_networks_own_links():
    graph, rng = osmnx_town(5), np.random.default_rng(1)
    places = [town_place(*each) for each in rng.uniform(0, 4, (12, 2))]
    own, network = read_network(graph, road_defaults=True), connected(graph, zones(places))

    assert ends_of(network)[: own.n_links] == ends_of(own)
    assert network.n_links == own.n_links + 12 * 6
    for zone, place in enumerate(places, 1):
        geod = pyproj.Geod(ellps="WGS84")
        metres = {n: geod.inv(*place, at["x"], at["y"])[2] for n, at in graph.nodes(data=True)}
        nearest = sorted(metres, key=metres.get)[:3]
        assert joined_to(network, zone) == nearest
        out = network.from_node == network.zones[zone][0]
        assert network.length[out] == pytest.approx([metres[n] for n in nearest], rel=1e-6)
        assert network.free_flow_time[out] == pytest.approx(network.length[out] * 0.003)


@pytest.mark.parametrize("form", ["points", "polygons", "x and y", "wkt", "file"])
def test_zones_in_any_form_and_system_get_the_same_connectors(tmp_path, form):
    points = geopandas.GeoDataFrame({"TAZ": [1, 2]}, geometry=shapely.points(PLACES), crs=4326)
    points = points.to_crs(3067)
    areas = points.set_geometry(points.buffer(90))
    areas.to_file(tmp_path / "a.shp")
    source = {
        "points": points,
        "polygons": areas,
        "x and y": pd.DataFrame({"TAZ": [1, 2], "x": points.geometry.x, "y": points.geometry.y}),
        "wkt": areas.to_wkt(),
        "file": tmp_path / "a.shp",
    }[form]

    network = connected(osmnx_town(5), source, points_crs="EPSG:3067")

    assert [joined_to(network, zone) for zone in (1, 2)] == [[1, 2, 101], [404, 403, 304]]
    assert network.coordinates[-2:] == pytest.approx(np.array(PLACES), abs=1e-7)


def test_connectors_avoid_motorways_paths_and_nodes_without_a_way_back():
    graph = osmnx_town(3)
    x, y = PLACES[0]
    for node, kind in ((901, "motorway"), (902, "footway"), (903, "residential")):
        graph.add_node(node, x=x, y=y)
        graph.add_edge(203, node, highway=kind, length=500, oneway=True, osmid=node)
        if node != 903:
            graph.add_edge(node, 203, highway=kind, length=500, oneway=True, osmid=node)

    assert joined_to(connected(graph, zones(PLACES[:1])), 1) == [1, 2, 101]


def test_no_trip_passes_through_a_zone():
    graph = osmnx_town(5)
    for *_, tags in graph.edges(data=True):
        tags["maxspeed"] = "5"  # so that the connectors would be a short cut
    network = connected(graph, zones([*PLACES, town_place(2.4, 1.5)]))

    flow = purc_ext.assign(network, purc_ext.Demand([1], [2], [10]), scale_per="km").flow

    assert flow[network.to_node == network.zones[2][0]].sum() == pytest.approx(10)
    assert not flow[-6:].any()


def test_far_off_and_misplaced_zones_are_reported():
    graph = osmnx_town(3)
    with pytest.warns(PurcWarning, match=r"position 1: zone 2 is far off, 10\.7 km"):
        connected(graph, zones([PLACES[0], (25, 60.1)]))
    with pytest.warns(PurcWarning, match="x and y may be swapped"):
        connected(graph, zones([each[::-1] for each in PLACES]))
    with pytest.raises(InputError, match=r"is no place in EPSG:4326.*--points-crs"):
        connected(graph, pd.DataFrame({"zone": [1], "x": [5e5], "y": [6.6e6]}))
    with pytest.raises(InputError, match="zone 1 is listed twice"):
        connected(graph, zones().assign(zone_id=1))


def test_degrees_are_recognised_beside_a_projected_network():
    graph = osmnx.project_graph(osmnx_town(5))
    with pytest.warns(PurcWarning, match="x and y are taken as degrees"):
        plain = connected(graph, zones().rename(columns={"lon": "x", "lat": "y"}))
    both = connected(graph, zones().assign(x=1234.0, y=5678.0))
    assert joined_to(plain, 2) == joined_to(both, 2) == [404, 403, 304]


def test_a_plain_id_beside_a_column_of_zones_is_doubted():
    frame = zones().rename(columns={"zone_id": "id"}).assign(TAZ2020=[2, 1])
    with pytest.warns(PurcWarning, match="'TAZ2020' .* may be the zones' ids"):
        connected(osmnx_town(5), frame)
    assert joined_to(connected(osmnx_town(5), frame, column={"zone": "TAZ2020"}), 1)[0] == 404


def test_turns_and_counts_hold_on_connected_streets(tmp_path):
    turns = pd.DataFrame({"from_node": [1], "via_node": [2], "to_node": [3], "banned": [True]})
    turns.to_parquet(tmp_path / "turns.parquet")
    ends = zones([town_place(0, -0.1), town_place(0, 2.1)])
    results = [
        purc_ext.assign(
            connected(osmnx_town(3), ends, connectors=1, turns=given),
            purc_ext.Demand([1], [2], [10]),
            scale_per="km",
            scale=0.01,
        )
        for given in (None, tmp_path / "turns.parquet")
    ]
    row = ends_of(results[0].network).index((2, 3))
    assert results[0].flow[row] == pytest.approx(10)
    volumes = purc_ext.turn_volumes(results[1], nodes=[2])
    assert volumes.query("from_node == 1 and to_node == 3")["flow"].tolist() == [0]

    pd.DataFrame({"from_node": [2], "to_node": [3], "count": [10]}).to_excel(
        tmp_path / "counts.xlsx", index=False
    )
    counts = purc_ext.read_counts(tmp_path / "counts.xlsx")
    assert purc_ext.validate(results[0], counts).geh_below_5 == 1


def test_the_report_lists_each_street_once_and_no_connectors(tmp_path):
    graph = osmnx_town(12)
    for u, v, tags in graph.edges(data=True):
        tags["name"] = f"Row {u // 100}." if abs(u - v) == 1 else f"Column {u % 100}."
    osmnx.save_graph_geopackage(graph, tmp_path / "town.gpkg", directed=True)
    network = connected(tmp_path / "town.gpkg", zones([town_place(0, 0), town_place(11, 11)]))
    result = purc_ext.assign(network, purc_ext.Demand([1], [2], [100]), scale_per="km")

    page = purc_ext.write_report(result, tmp_path / "a.html").read_text()

    names = re.findall("<small>(.*?)</small>", page.split('id="busiest"')[1].split("</table>")[0])
    assert len(set(names)) == len(names) == 10
    assert "town.gpkg/edges" in page
    assert f"{result.flow @ network.length / 1000:,.0f}</strong><small>vehicle-km" in page
    assert f"costs {result.excess_cost:.1%} more" in page


def test_a_network_without_a_coordinate_system_or_units_is_connected_in_its_own():
    links = pd.DataFrame(
        {"from": ["a"], "to": ["b"], "time": 6, "length": 3, "cap": 9, "two_way": 1}
    )
    nodes = pd.DataFrame({"node": ["a", "b"], "x": [0, 30], "y": 0})
    points = pd.DataFrame({"zone": ["a"], "x": [0], "y": [10]})
    network = read_network(links, nodes=nodes, connect_zones=points, connectors=1)

    assert ends_of(network)[2:] == [("zone a", "a"), ("a", "zone a")]
    assert (network.length[-1], network.free_flow_time[-1]) == pytest.approx((1, 2))


def test_trips_by_coordinates_go_to_the_nearest_nodes_or_zones():
    graph = osmnx_town(5)
    rows = [[*PLACES[0], *PLACES[1], 7], [*PLACES[1], *town_place(1.1, 0.9), 2]]
    trips = pd.DataFrame(rows, columns=["o_lon", "o_lat", "d_lon", "d_lat", "trips"])

    streets = read_network(osmnx.project_graph(graph), road_defaults=True)
    assert trips_of(read_demand(trips, streets)) == {(1, 404): 7, (404, 102): 2}
    assert trips_of(read_demand(trips, connected(graph, zones()))) == {(1, 2): 7, (2, 1): 2}
    with pytest.raises(InputError, match=r"read_demand\(trips, network\)"):
        read_demand(trips)


def test_the_stored_scenario_of_streets_gives_its_network_and_flows():
    scenario = purc_ext.read_scenario(DATA / "scenarios/streets/scenario.toml")
    network = scenario.network

    assert network.free_flow_time == pytest.approx([1, 1, 2, 2, 0.3, 0.3, 0.6, 0.6], rel=1e-3)
    assert network.capacity[:4].tolist() == [1400] * 4
    flow = purc_ext.assign(network, scenario.classes).flow
    assert flow == pytest.approx([120, 0, 120, 0, 120, 0, 0, 120])


def test_one_command_leads_from_a_graph_to_a_geopackage_in_its_place(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    osmnx.save_graphml(osmnx.project_graph(osmnx_town(5)), "town.graphml")
    zones().to_csv("zones.csv", index=False)
    pd.DataFrame(
        [[*PLACES[0], *PLACES[1], 50]], columns=["lon_o", "lat_o", "lon_d", "lat_d", "trips"]
    ).to_csv("trips.csv", index=False)
    inputs = ["town.graphml", "trips.csv", "--road-defaults", "--connect-zones", "zones.csv"]
    run = ["assign", *inputs, "--scale-per", "km", "--out", "out"]

    assert (main(["check", *inputs]), main([*run, "--geopackage", "--report"])) == (0, 0)

    said = capsys.readouterr().out
    assert "road defaults filled 48 speeds" in said
    excess = json.loads((tmp_path / "out/summary.json").read_text())["excess_cost"]
    assert f"the mean trip costs {excess:.1%} more" in said
    for name in ("links.gpkg", "links.geojson"):
        links = geopandas.read_file(f"out/{name}")
        assert links.crs == "EPSG:32635"
        assert links.to_crs(4326).total_bounds == pytest.approx([25, 60, 25.016, 60.008])
        assert links["flow"].tolist() == pytest.approx(purc_ext.read_result("out").flow)
    assert purc_ext.to_geodataframe("out").geom_equals_exact(links, 1e-6).all()
    assert (main(run), (tmp_path / "out/links.gpkg").exists()) == (0, False)  # it would be stale


def test_a_result_without_a_place_says_so(tmp_path):
    demand, nodes = purc_ext.Demand([1], [2], [1]), {1: (0, 0), 2: (1, 1)}
    with pytest.raises(InputError, match="needs coordinates"):
        purc_ext.to_geodataframe(purc_ext.assign(purc_ext.Network([1], [2], 1), demand))

    result = purc_ext.assign(purc_ext.Network([1, 2], [2, 3], 1, coordinates=nodes), demand)
    with pytest.warns(PurcWarning, match="no coordinate system"):
        path = purc_ext.write_geopackage(result, tmp_path / "a.gpkg")
    assert geopandas.read_file(path).geometry.isna().tolist() == [False, True]


def test_connectors_bear_their_zones_names_and_stay_hidden_in_a_comparison(tmp_path):
    network = connected(osmnx_town(5), zones(), connectors=2)
    result = purc_ext.assign(network, purc_ext.Demand([1], [2], [10]), scale_per="km")

    page = purc_ext.write_comparison(result, result, tmp_path / "page.html")

    assert result.to_frame()["name"][-8:].tolist() == ["zone 1"] * 4 + ["zone 2"] * 4
    assert "Show connectors" in page.read_text("utf-8")
