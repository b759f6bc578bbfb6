"""The quick scan of TNTP trip tables gives what the general reader does, or stands aside."""

import random
import warnings

import pytest
from file_support import write

from purc_ext import InputError, _core, read_demand


def outcome(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            demand = read_demand(path)
            result = [each.tolist() for each in (demand.origin, demand.destination, demand.trips)]
        except InputError as error:
            result = str(error)
    return result, [str(each.message) for each in caught]


def random_table(rng):
    def space():
        return rng.choice(["", " ", "  ", "\t", "\n"])

    def entry():
        trips = f"{10 ** rng.uniform(-3, 6):.{rng.choice([0, 1, 3, 3, 8])}f}"
        return f"{rng.randint(0, 30)}{space()}:{space()}{trips}{space()};{space()}"

    return "".join(
        f"Origin {zone}\n" + "".join(entry() for _ in range(rng.randint(0, 3))) + "\n"
        for zone in range(1, 4)
    )


def test_whole_and_damaged_tables_read_the_same_both_ways(tmp_path, monkeypatch):
    rng, scanned = random.Random(0), 0
    for case in range(600):
        text = random_table(rng)
        if case % 2:
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(["", *"0.,:;-e \n", "Origin"]) + text[at + 1 :]
        scanned += _core.scan_plain_trips(text.encode()) is not None
        path = write(tmp_path, "trips.tntp", text)
        quick = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(_core, "scan_plain_trips", lambda _: None)
            assert outcome(path) == quick, text
    assert 250 < scanned < 500


@pytest.mark.parametrize(
    "entries", ["2 : 1.800;", "02 : 5;", "2 : 1e3;", "2 : 5", "2 : 0.1234567890123456;", "2 : 1,5;"]
)
def test_the_scan_leaves_doubts_to_the_general_reader(entries):
    assert _core.scan_plain_trips(f"Origin 1\n{entries}".encode()) is None


def test_the_scan_gives_exact_numbers_and_their_lines():
    *_, trips, lines = _core.scan_plain_trips(b"\nOrigin 1\n2 : 0.1; 3 : 1.800;\n\n4 : 1234.56789;")

    assert trips.tolist() == [0.1, 1.8, 1234.56789]
    assert lines.tolist() == [3, 3, 5]
