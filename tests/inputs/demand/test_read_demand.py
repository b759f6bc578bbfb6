"""Trips from CSV files, OMX files, arrays and frames, and how they meet a network."""

import h5py
import numpy as np
import openmatrix
import pandas as pd
import pytest
from file_support import (
    GMNS,
    LINKS,
    MATRIX,
    PAIRS,
    TNTP_NETWORK,
    TNTP_TRIPS,
    TRIPS,
    trips_of,
    write,
    write_folder,
)

from purc_ext import InputError, PurcWarning, assign, read_demand, read_network
from purc_ext.inputs.demand import omx as omx_reader

CELLS = np.array([[0, 100.5, 1250], [0, 0, 30.25], [0, 0, 0]])


def csv(folder, content, **options):
    return read_demand(write(folder, "trips.csv", content), **options)


def omx(folder, matrices, lookups, attributes=None):
    with h5py.File(folder / "a.omx", "w") as file:
        for group, members in (("data", matrices), ("lookup", lookups)):
            for name, values in members.items():
                file[f"{group}/{name}"] = values
        for (member, key), value in (attributes or {}).items():
            file[member].attrs[key] = value
    return folder / "a.omx"


@pytest.mark.parametrize(
    "header",
    ["o_zone_id,d_zone_id,volume", "orig_taz,dest_taz,total", "From,To,AM peak", "O,D,Flow"],
)
def test_the_usual_headers_are_understood(tmp_path, header):
    assert trips_of(csv(tmp_path, PAIRS.replace("origin,destination,trips", header))) == TRIPS


def test_several_columns_of_trips_ask_which(tmp_path):
    content = "destination,origin,car,truck\n2,1,90,10\n"

    with pytest.raises(InputError, match="car, truck; choose one with --matrix"):
        csv(tmp_path, content)
    assert trips_of(csv(tmp_path, content, matrix="Truck")) == {(1, 2): 10}


@pytest.mark.parametrize(
    "content",
    [
        ",3,1,2\n2,30.25,0,0\n3,0,0,0\n1,1250,0,100.5\n",
        "origin,2,3\n1,100.5,1250\n2,,30.25\n",
        "1,2,3\n1,0,100.5,1250\n2,0,0,30.25\n3,0,0,0\n",
        "O/D,2,3,All\n1,100.5,1250,1350.5\n2,-,30.25,30.25\nAll,100.5,1280.25,1380.75\n",
    ],
    ids=["other orders", "pivot table", "no corner", "totals"],
)
def test_a_matrix_is_aligned_by_its_labels_and_its_rows_are_origins(tmp_path, content):
    assert trips_of(csv(tmp_path, content)) == TRIPS


def test_zones_named_o_and_d_do_not_make_a_matrix_a_list(tmp_path):
    assert trips_of(csv(tmp_path, ",O,D\nO,0,5\nD,7,0\n")) == {("O", "D"): 5, ("D", "O"): 7}


def test_a_matrix_without_labels_says_what_was_assumed(tmp_path):
    content = "0,100.5,1250\n0,0,30.25\n0,0,0\n"

    with pytest.warns(PurcWarning, match="taken as zones 1 to 3"):
        assert trips_of(csv(tmp_path, content)) == TRIPS
    assert trips_of(csv(tmp_path, content, zones=["c", "b", "a"]))["b", "a"] == 30.25


def test_a_matrix_with_labels_only_on_top_says_what_was_assumed(tmp_path):
    with pytest.warns(PurcWarning, match="in the order of the columns"):
        assert trips_of(csv(tmp_path, "A,B\n0,5\n0,0\n")) == {("A", "B"): 5}


def test_a_blank_diagonal_is_not_taken_for_a_blank_corner(tmp_path):
    assert trips_of(csv(tmp_path, ",5\n3,\n", zones=[1, 2])) == {(1, 2): 5, (2, 1): 3}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MATRIX.replace("zone", "0"), "may be zone labels or trips"),
        (MATRIX.replace("\n3,0,0,0", ""), "truncated"),
        (MATRIX.replace("3,0,0,0", "3,0"), "line 4: .*truncated"),
        ("0,1.5,2\n3,0,4\n", "truncated"),
        ("1,2,100\n1,3,50\n2,3,7\n3,1,9\n", "lacks a header"),
        (MATRIX.replace("\n3,", "\n2,"), "line 4: zone 2 labels two rows"),
        (MATRIX.replace("zone,1,2,3", "zone,1,2,2"), "line 1: zone 2 labels two columns"),
        (PAIRS.replace("destination", "destnation"), "is 'destnation' misspelt"),
        ("this,that\nx,5\n", "no trip table"),
    ],
)
def test_a_faulty_or_ambiguous_table_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        csv(tmp_path, content)


@pytest.mark.parametrize("cell", ["NaN", "-4", "inf", "#DIV/0!"])
@pytest.mark.parametrize(("table", "line"), [(PAIRS, 4), (MATRIX, 3)], ids=["pairs", "matrix"])
def test_bad_trips_are_named_with_their_cell_and_line(tmp_path, table, line, cell):
    with pytest.raises(InputError, match=rf"trips\.csv, line {line}: .*zone 2 to zone 3"):
        csv(tmp_path, table.replace("30.25", cell))


def test_a_pair_listed_twice_is_added_up(tmp_path):
    network = read_network(write(tmp_path, "a.csv", LINKS))
    demand = csv(tmp_path, "origin,destination,trips\n1,2,10\n01,2.0,5\n")

    assert assign(network, demand).flow[0] == pytest.approx(15)


@pytest.mark.parametrize(
    ("in_network", "in_trips"),
    [("7", "007"), ("007", "7"), ("7", "7.0"), ("100000", "1e+05"), ("North 1", " NORTH  1")],
)
def test_one_id_spelt_two_ways_is_matched(tmp_path, in_network, in_trips):
    network = read_network(write(tmp_path, "a.csv", f"from,to,time,cap\n{in_network},2,1,9\n"))
    demand = csv(tmp_path, f"origin,destination,trips\n{in_trips},2,4\n")

    assert assign(network, demand).flow[0] == pytest.approx(4)


def test_ids_beyond_the_precision_of_floats_stay_apart(tmp_path):
    content = f"origin,destination,trips\n{2**53},{2**53 + 1},4\n"
    assert trips_of(csv(tmp_path, content)) == {(2**53, 2**53 + 1): 4}


@pytest.mark.parametrize(
    ("name", "content", "line"),
    [
        ("trips.csv", PAIRS.replace("2,3,", "2,99,"), 4),
        ("trips.csv", MATRIX.replace("\n2,", "\n99,"), 3),
        ("trips.tntp", TNTP_TRIPS.replace("3 : 30", "99 : 30"), 8),
    ],
)
def test_an_unknown_zone_is_named_with_its_file_and_line(tmp_path, name, content, line):
    network = read_network(write(tmp_path, "net.tntp", TNTP_NETWORK))
    with pytest.raises(InputError, match=f"{name}, line {line}: zone 99 is not a zone"):
        assign(network, read_demand(write(tmp_path, name, content)))


@pytest.mark.parametrize("content", [TNTP_TRIPS, PAIRS, MATRIX, None], ids=lambda c: str(c)[:6])
def test_trips_in_place_of_the_network_are_called_the_wrong_order(tmp_path, content):
    path = write(tmp_path, "a.txt", content) if content else omx(tmp_path, {"m": CELLS}, {})
    with pytest.raises(InputError, match="wrong order"):
        read_network(path)


@pytest.mark.parametrize(
    "content", [TNTP_NETWORK, LINKS, GMNS["link.csv"], "from,to,time\n1,2,3\n"], ids=lambda c: c[:9]
)
def test_a_network_in_place_of_the_trips_is_called_the_wrong_order(tmp_path, content):
    with pytest.raises(InputError, match="wrong order"):
        read_demand(write(tmp_path, "a.txt", content))


def test_a_gmns_folder_gives_its_demand(tmp_path):
    assert trips_of(read_demand(write_folder(tmp_path, GMNS | {"Demand.csv": PAIRS}))) == TRIPS


def test_an_option_that_does_not_apply_is_refused(tmp_path):
    with pytest.raises(InputError, match="lookup does not apply"):
        csv(tmp_path, PAIRS, lookup="taz")


def test_a_file_from_openmatrix_is_aligned_by_its_lookup(tmp_path):
    with openmatrix.open_file(str(tmp_path / "a.omx"), "w") as file:
        file["trips"] = CELLS[::-1, ::-1].copy()
        file.create_mapping("taz", [3, 2, 1])
    assert trips_of(read_demand(tmp_path / "a.omx")) == TRIPS


def test_several_matrices_and_lookups_ask_which(tmp_path):
    path = omx(tmp_path, {"am": CELLS, "pm": CELLS.T}, {"no": [7, 8, 9], "taz": [b"a", b"b", b"c"]})

    with pytest.raises(InputError, match=r"\(am, pm\); choose one with --matrix"):
        read_demand(path)
    with pytest.raises(InputError, match=r"\(no, taz\); choose one with --lookup"):
        read_demand(path, matrix="pm")
    with pytest.raises(InputError, match="did you mean 'taz'"):
        read_demand(path, matrix="pm", lookup="tazs")
    assert trips_of(read_demand(path, matrix="PM", lookup="taz"))["c", "b"] == 30.25


def test_an_omx_file_without_a_lookup_says_what_was_assumed(shared):
    path = shared / "networks/omx/no_index.omx"
    with pytest.warns(PurcWarning, match="taken as zones 1 to 10"):
        demand = read_demand(path, matrix="m1")
    with h5py.File(path) as file:
        assert demand.trips.sum() == pytest.approx(file["data/m1"][()].sum())


def test_rows_and_columns_may_have_their_own_lookups(tmp_path):
    sides = {("lookup/from", "DIM"): 0, ("lookup/to", "DIM"): 1}
    path = omx(tmp_path, {"m": CELLS[:2, 1:]}, {"from": [1, 2], "to": [2, 3]}, sides)
    assert trips_of(read_demand(path)) == TRIPS


def test_cells_marked_missing_are_no_trips_with_a_warning(tmp_path):
    cells = np.where(CELLS == 0, -1, CELLS)
    path = omx(tmp_path, {"m": cells}, {"z": [1, 2, 3]}, {("data/m", "NA"): -1})
    with pytest.warns(PurcWarning, match="6 cells hold its NA value"):
        assert trips_of(read_demand(path)) == TRIPS


def test_a_matrix_read_in_blocks_keeps_its_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(omx_reader, "_BLOCK_CELLS", 3)
    assert trips_of(read_demand(omx(tmp_path, {"m": CELLS}, {"z": [1, 2, 3]}))) == TRIPS


def test_a_bad_omx_cell_is_named(tmp_path):
    path = omx(tmp_path, {"m": np.where(CELLS == 30.25, np.nan, CELLS)}, {"z": [7, 8, 9]})
    with pytest.raises(InputError, match=r"matrix m: .*zone 8 to zone 9 has no value"):
        read_demand(path)


def test_a_truncated_omx_file_says_so(tmp_path):
    path = omx(tmp_path, {"m": CELLS}, {"z": [1, 2, 3]})
    with pytest.raises(InputError, match="truncated"):
        read_demand(write(tmp_path, "b.omx", path.read_bytes()[:-40]))


def test_a_matrix_past_the_limit_is_refused_unread(tmp_path):
    with h5py.File(tmp_path / "a.omx", "w") as file:
        file.create_dataset("data/m", (10**6, 10**6), "f8", chunks=(1, 1000))
    with pytest.raises(InputError, match="above the limit of 50,000"):
        read_demand(tmp_path / "a.omx")


LONG = pd.DataFrame([(*pair, trips) for pair, trips in TRIPS.items()], columns=["O", "D", "trips"])
WIDE = pd.DataFrame(CELLS, index=[1, 2, 3], columns=["1", "2", "3"])


@pytest.mark.parametrize(
    "source",
    [
        CELLS,
        CELLS.tolist(),
        LONG,
        LONG.set_index(["O", "D"])["trips"],
        LONG.pivot_table(index="O", columns="D", values="trips", fill_value=0),
        WIDE.iloc[::-1],
        WIDE.reset_index(),
    ],
    ids=["array", "lists", "pairs", "series", "pivot", "matrix", "labels in a column"],
)
def test_arrays_and_frames_give_their_trips(source):
    assert trips_of(read_demand(source)) == TRIPS


def test_a_frame_without_labels_says_what_was_assumed():
    with pytest.warns(PurcWarning, match="taken as zones 1 to 3"):
        assert trips_of(read_demand(pd.DataFrame(CELLS))) == TRIPS


@pytest.mark.parametrize("margins", [("Total", None), (None, "Total"), ("All", "All")])
@pytest.mark.parametrize("labels_are_a_column", [False, True])
def test_the_totals_of_a_frame_are_no_trips(margins, labels_are_a_column):
    frame = pd.DataFrame(CELLS, index=[1, 2, 3], columns=[1, 2, 3])
    if margins[0]:
        frame.loc[margins[0]] = frame.sum()
    if margins[1]:
        frame[margins[1]] = frame.sum(axis=1)

    demand = read_demand(frame.reset_index(names="zone") if labels_are_a_column else frame)

    assert trips_of(demand) == TRIPS
