import json
from pathlib import Path

import pandas as pd
import pytest

from purc_ext.cli import main

FILES = {
    "net.csv": "link_id,from_node,to_node,free_flow_time,capacity\n1,1,2,4,900\n2,2,3,5,900\n",
    "nodes.csv": "node_id,x,y\n1,0,0\n2,1,0\n3,1,1\n",
    "trips.csv": "origin,destination,trips\n1,2,100\n2,3,200\n",
    "counts.csv": "link_id,count,name,screenline\n1,300,=1+1,<i>\n2,150,,<i>\n",
    "run.toml": 'network = "net.csv"\nperiod_hours = 2\n[classes.car]\ndemand = "trips.csv"\n'
    'demand_factor = 0.8\n[classes.van]\ndemand = "trips.csv"\ndemand_factor = 0.2\n',
}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def purc(line):
    return main(line.split())


def test_validate_prints_the_figures_and_adds_them_to_the_report(capsys):
    purc("assign net.csv trips.csv --nodes nodes.csv --out base")

    assert purc("validate base counts.csv") == 0

    assert "14.1" in capsys.readouterr().out  # the GEH of 100 against 300
    page = Path("base/report.html").read_text()
    assert page.count("<circle cx") > 2
    assert "Modelled minus counted" in page
    assert "<td>&lt;i&gt;</td>" in page


def test_validate_writes_its_files_to_another_folder():
    purc("assign net.csv trips.csv --out base")

    assert purc("validate base counts.csv --period-hours 2 --out checked") == 0

    summary = json.loads(Path("checked/validation.json").read_text())
    assert summary["slope"] == pytest.approx(60_000 / 112_500)
    assert summary["screenlines"]["<i>"]["geh"] == pytest.approx(30**0.5)
    table = pd.read_csv("checked/validation.csv")
    assert (table["geh"][0], table["name"][0]) == (pytest.approx(10), "'=1+1")
    assert Path("checked/validation.html").exists()
    assert not Path("base/report.html").exists()


def test_validate_takes_the_period_of_the_run_and_warns_of_another(capsys):
    purc("assign net.csv trips.csv --period-hours 2.5 --out base")

    purc("validate base counts.csv")
    assert "vehicles in 2.5 hours" in capsys.readouterr().out
    purc("validate base counts.csv --period-hours 1")
    assert "read for a period of 2.5 hours" in capsys.readouterr().err


@pytest.mark.parametrize("out", ["new.csv", "new.omx"])
def test_the_fitted_table_meets_the_counts_when_it_is_assigned(out):
    assert purc(f"fit-demand net.csv --demand-factor 2 trips.csv counts.csv --out {out}") == 0

    assert purc(f"assign net.csv {out} --demand-factor 2 --out new") == 0
    assert pd.read_csv("new/links.csv")["flow"].tolist() == pytest.approx([300, 150], rel=0.01)


def test_a_scenario_gives_its_classes_and_its_period(capsys):
    assert purc("fit-demand run.toml counts.csv --out new.csv") == 0

    table = pd.read_csv("new.csv")
    assert list(0.8 * table.trips_car + 0.2 * table.trips_van) == pytest.approx(
        [300, 150], rel=0.02
    )
    assert "in 2 hours" in capsys.readouterr().out


def test_an_unsettled_fit_is_written_and_exits_with_3():
    assert purc("fit-demand net.csv trips.csv counts.csv --out new.csv --max-solves 3") == 3
    assert Path("new.csv").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit-demand net.csv trips.csv counts.csv", "with --out FILE"),
        ("fit-demand net.csv counts.csv --out new.csv", "name the trips too"),
        ("fit-demand net.csv trips.csv counts.csv --out new.xlsx", "ends in .omx or .csv"),
        ("fit-demand net.csv trips.csv counts.csv --out counts.csv", "is an input"),
        ("fit-demand run.toml counts.csv --out trips.csv", "is an input"),
        ("fit-demand run.toml counts.csv --out new.csv --max-factor 1", "--max-factor must be"),
        ("fit-demand run.toml trips.csv --out new.csv", "trips.csv: the table has no column count"),
        ("validate nothing counts.csv", "nothing does not exist"),
    ],
)
def test_slips_end_with_one_message_and_change_no_file(capsys, line, message):
    assert purc(line) == 2

    assert message in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path().iterdir()} == FILES


def test_a_result_folder_keeps_the_road_types_and_doubtful_thousands_are_named(capsys):
    Path("net.csv").write_text(
        "from,to,time,capacity,facility_type\n1,2,4,900,lane\n2,3,5,900,ramp\n"
    )
    Path("counts.csv").write_text("link_id,count\n1,1.800\n2,900\n")
    purc("assign net.csv trips.csv --out base")

    purc("validate base counts.csv")

    said = capsys.readouterr()
    assert "\nramp " in said.out
    assert "counts.csv, line 2" in said.err


def test_a_new_report_says_once_that_it_drops_the_counts(capsys):
    purc("assign net.csv trips.csv --out base")
    purc("validate base counts.csv")
    capsys.readouterr()

    purc("report base")
    purc("report base")

    assert capsys.readouterr().err.count("no longer shows the counts") == 1
