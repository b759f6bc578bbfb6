"""Tables of turns as people and other tools write them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from file_support import FORK, write, write_folder
from support import DATA

import purc_ext
from purc_ext import InputError, PurcWarning

# The same links as FORK.
LINKS = """\
link_id,from_node,to_node,free_flow_time (min),two_way
a,1,2,1,0
b,2,3,1,1
c,2,4,1,0
d,4,3,1,0
"""
NODES = "from_node,via_node,to_node,"
MOVEMENTS = "mvmt_id,node_id,ib_link_id,ob_link_id,type,penalty,allowed_uses\n"
BANNED = np.inf


def penalty_of_going_straight(network, name="car"):
    travellers = purc_ext.TravelClass(purc_ext.Demand([1], [3], [1]), name=name)
    routes = purc_ext.list_routes(purc_ext.load(network, travellers, scale=100), 1, 3)
    return min((r.time - 2 for r in routes.itertuples() if r.links == ["a", "b"]), default=BANNED)


@pytest.fixture
def read(tmp_path):
    def with_turns(text, **options):
        links, turns = write(tmp_path, "links.csv", LINKS), write(tmp_path, "turns.csv", text)
        return purc_ext.read_network(links, turns=turns, fill={"capacity": "inf"}, **options)

    return with_turns


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (NODES + "penalty,banned\n1,2,3,0.5,0\n", {}, 0.5),
        (NODES + "penalty,banned\n1,2,3,,yes\n", {}, BANNED),
        (NODES + "penalty,banned\n1,2,3,,\n", {}, 0),
        (NODES + "penalty,banned\n1,2,3,-1,1\n", {}, BANNED),
        (NODES + "penalty\n1,2,3,inf\n", {}, BANNED),
        (NODES + "penalty\n1,2,3,\n", {"turn_bans": "blank"}, BANNED),
        (NODES + "penalty\n1,2,3,\n", {"turn_bans": "none"}, 0),
        (NODES + "penalty\n1,2,3,99\n", {"turn_bans": "negative,99"}, BANNED),
        (NODES + "penalty\n1,2,4,0\n", {"turn_bans": "unlisted"}, BANNED),
        (NODES + "penalty (s)\n1,2,3,30\n", {}, 0.5),
        (NODES + "penalty\n1,2,3,15s\n", {}, 0.25),
        (NODES + "penalty\n", {}, 0),
        ("A;B;C;PENALTY\n1;2;3;-1\n1;2;4;0,5\n", {"turn_bans": "negative"}, BANNED),
        ("from_link,to_link,penalty\na,b,0.5\n", {}, 0.5),
        (NODES + "from_link,to_link,penalty\n,,,a,b,0.5\n1,2,4,,,0\n", {}, 0.5),
        (NODES + "penalty,uses\n1,2,3,0.5,\n1,2,3,inf,truck\n", {}, 0.5),
        ("ib_link_id,ob_link_id,banned\na,c,1\n", {"turn_bans": "none"}, 0),
        ("ib_link_id,ob_link_id,banned\na,c,0\n", {"turn_bans": "unlisted"}, BANNED),
        ("ib_link_id,ob_link_id,only_listed\na,c,0\n", {}, 0),
        ("restriction_id," + NODES + "penalty\n7,1,2,3,\n", {"turn_bans": "blank"}, BANNED),
        (NODES + "penalty (min)\n1,2,3,15\n", {}, 15),
        (NODES + "status\n1,2,3,shut\n", {"column": {"turn_banned": "status:shut"}}, BANNED),
    ],
)
def test_a_table_says_what_a_turn_costs(read, text, options, expected):
    assert penalty_of_going_straight(read(text, **options)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            NODES + "penalty\n1,2,4,0\n1,2,3,\n",
            {},
            "line 3: .*--turn-bans blank .*--turn-bans none",
        ),
        ("from_node,via_node,to_node\n1,2,3\n", {}, "line 2: the turn has no penalty"),
        (NODES + "penalty\n1,2,3,-1\n", {}, "line 2: .*--turn-bans negative"),
        (NODES + "penalty,banned\n1,2,3,-1,0\n", {}, "line 2: the penalty is -1"),
        ("from_link,to_link,banned\na,b,1\na,d,1\n", {}, "line 3: link a .* does not end where"),
        ("from_link,to_link,banned\nb,b,1\n", {}, "line 2: links b and b meet at both ends"),
        ("ib_link_id,ob_link_id,banned\na,c,1\n", {}, "--turn-bans none .*--turn-bans unlisted"),
        (MOVEMENTS + "1,2,a,b,thru,-1,\n", {}, "line 2: .*--turn-bans unlisted,negative"),
        (NODES + "banned\n1,3,2,1\n", {}, "line 2: no link leads from node 1 to node 3"),
        (NODES + "banned\n1,2,9,1\n", {}, "line 2: the network has no node 9"),
        (NODES + "penalty (EUR)\n1,2,3,1\n", {}, "'EUR', which is no unit of time"),
        ("from_node,to_node,penalty\n1,3,1\n", {}, "no column turn_via_node"),
        (NODES + "penalty\n1,2,3,1\n", {"turn_bans": "zero"}, "turn_bans must be none, or list"),
        (NODES + "penalty\n1,2,3,1\n", {"u_turns": "no"}, "u_turns must be ban or allow"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NODES + "penalty,restricted\n1,2,3,0,1\n", "may mark bans; .*turn_banned=restricted"),
        (NODES + "penalty,type\n1,2,3,0,no_left_turn\n", "'type' .* may mark bans"),
        (NODES + "penalty,type\n1,2,3,0,only_straight_on\n", "'type' .* may mark bans"),
        (MOVEMENTS + "1,2,a,b,prohibited,,\n", "'type' .* may mark bans"),
        ("at,from,to,tpf,penalty\n2,1,3,0,0\n", "'tpf' .* may mark bans"),
        (NODES + "penalty,No turn\n1,2,3,0,yes\n", "'No turn' .* may mark bans"),
        (NODES + "penalty,kielto\n1,2,3,0,x\n1,2,4,0,\n", "'kielto' .* may mark bans"),
        (NODES + "penalty,off\n1,2,3,0,1\n1,2,4,0,0\n", "'off' .* may mark bans"),
        (NODES + "banned,impedance\n1,2,3,0,1\n", "'impedance' .* may hold penalties"),
        (NODES + "penalty\n1,2,3,30\n", r"as 30 minutes, .* 'penalty \(s\)' .*--turn-bans 30"),
        (MOVEMENTS + "1,2,a,b,thru,0.25,\n", r"as 0.25 seconds, .* 'penalty \(min\)'$"),
    ],
)
def test_what_may_have_been_misread_is_pointed_out(read, text, message):
    with pytest.warns(PurcWarning, match=message):
        read(text)


def test_movements_by_time_of_day_are_pointed_out(tmp_path):
    write_folder(tmp_path, FORK | {"movement.csv": MOVEMENTS, "movement_tod.csv": "mvmt_id\n1\n"})

    with pytest.warns(PurcWarning, match=r"movement_tod\.csv: changes by time of day are not"):
        purc_ext.read_network(tmp_path, turns=tmp_path / "movement.csv")


@pytest.mark.parametrize(
    ("rows", "car", "bus"),
    [
        ("1,2,a,b,thru,30,\n2,2,a,b,thru,45,\n3,2,a,c,left,,\n", 0.5, 0.5),
        ("1,2,a,c,left,,\n", BANNED, BANNED),
        ("1,4,c,d,right,,\n", 0, 0),  # link a has no row
        ("1,2,a,b,thru,6,bus\n2,2,a,c,left,,\n", BANNED, 0.1),
    ],
)
def test_gmns_movements_are_in_seconds_and_ban_what_a_link_does_not_list(tmp_path, rows, car, bus):
    write_folder(tmp_path, FORK | {"movement.csv": MOVEMENTS + rows})

    network = purc_ext.read_network(tmp_path, turns=tmp_path / "movement.csv")

    found = [penalty_of_going_straight(network, name) for name in ("car", "bus")]
    assert found == pytest.approx([car, bus])


def test_movements_are_not_applied_unless_asked_for(tmp_path):
    write_folder(tmp_path, FORK | {"movement.csv": MOVEMENTS + "1,2,a,c,left,,\n"})

    with pytest.warns(PurcWarning, match=r"not modelled unless .* --turns .*movement\.csv"):
        assert penalty_of_going_straight(purc_ext.read_network(tmp_path)) == 0


@pytest.mark.filterwarnings("ignore::purc_ext.PurcWarning")
def test_taplites_movements_need_their_meaning_stated(tmp_path):
    files = {"movement.csv": MOVEMENTS + "1,2,a,b,thru,10,\n", "mode_type.csv": "mode_type\nauto\n"}
    write_folder(tmp_path, FORK | files)
    turns = tmp_path / "movement.csv"

    with pytest.raises(InputError, match=r"--turn-bans 10 .* --turn-bans unlisted"):
        purc_ext.read_network(tmp_path, turns=turns)
    network = purc_ext.read_network(tmp_path, turns=turns, turn_bans="10")
    assert penalty_of_going_straight(network) == BANNED


def test_lima_solves_with_its_movements_and_makes_no_other(shared):
    folder = shared / "networks/gmns-lima"
    reading = {"length_unit": "feet", "column": {"zone_id": None}, "first_thru_node": 100_000}
    network = purc_ext.read_network(folder, turns=folder / "movement.csv", **reading)
    demand = purc_ext.read_demand(folder)
    some = purc_ext.Demand(demand.origin[::25], demand.destination[::25], demand.trips[::25])

    turns = purc_ext.turn_volumes(purc_ext.assign(network, some)).dropna().query("flow > 0")

    listed = pd.read_csv(folder / "movement.csv")
    ruled = turns[turns["from_link"].isin(listed["ib_link_id"])]
    made = set(zip(ruled["from_link"], ruled["to_link"], strict=True))
    assert len(made) > 3000
    assert made <= set(zip(listed["ib_link_id"], listed["ob_link_id"], strict=True))


def test_the_stored_scenario_turns_round_to_get_past_its_ban():
    read = purc_ext.read_scenario(DATA / "scenarios/turns/scenario.toml")

    flow = purc_ext.assign(read.network, read.classes, **read.options).flow

    np.testing.assert_allclose(flow, [100, 100, 100, 100, 0, 0], atol=1e-6)


def test_a_remark_on_bans_is_doubted_only_if_no_column_gives_them(tmp_path):
    def read(columns, cells):
        turns = write(tmp_path, "turns.csv", f"{NODES}{columns}\n1,2,3,{cells}\n")
        links = write(tmp_path, "links.csv", LINKS)
        return purc_ext.read_network(links, turns=turns, column={"capacity": "none"})

    with pytest.warns(PurcWarning, match="'Comment' .* may mark bans"):
        read("penalty (min),Comment", "1,no left")
    with warnings.catch_warnings(action="error"):
        assert penalty_of_going_straight(read("Banned,Comment", "yes,no left")) == BANNED


def test_a_yes_or_no_beside_the_bans_is_not_doubted(read):
    assert penalty_of_going_straight(read(NODES + "banned,signals\n1,2,3,no,yes\n")) == 0


@pytest.mark.parametrize("column", ["prohibited", "delay", "vehicle"])
def test_a_network_names_the_columns_of_a_frame_that_it_does_not_use(read, column):
    network = read(NODES + "penalty\n")
    turns = pd.DataFrame(
        {"from_link": ["a"], "to_link": "b", "penalty": 1, "turn_id": 7, "Note": ""}
    )

    network.replace(turns=turns)
    with pytest.warns(PurcWarning, match=f"no use is made of '{column}'; .* banned"):
        network.replace(turns=turns.assign(**{column: 1}))
