"""Reading a table of turns: a plain one, or GMNS's movement.csv. docs/turns.md has the rules."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from purc_ext.basics import units
from purc_ext.basics.faults import report_rows, reporting
from purc_ext.basics.values import Flags, Floats
from purc_ext.errors import InputError, OptionError, warn
from purc_ext.inputs.names import BRACKETS, Names, words
from purc_ext.inputs.networks.conventions import Conventions
from purc_ext.inputs.networks.file import NetworkDraft
from purc_ext.inputs.networks.uses import read_uses
from purc_ext.inputs.options import NetworkOptions
from purc_ext.inputs.tables.accounting import Hint, account
from purc_ext.inputs.tables.cells import MISSING
from purc_ext.inputs.tables.table import Table, frame_table, parse_ids, read_table
from purc_ext.inputs.wording import as_remedy, quoted
from purc_ext.model.network.turns import LINK_COLUMNS, NODE_COLUMNS, TurnTable

TURN_COLUMNS: Names = {
    "turn_from_node": words("from_node from_node_id a_node node_a from a"),
    "turn_via_node": words("via_node via_node_id node_id at_node b_node node_b via node at b"),
    "turn_to_node": words("to_node to_node_id c_node node_c to c"),
    "turn_from_link": words("from_link from_link_id ib_link_id in_link from_edge"),
    "turn_to_link": words("to_link to_link_id ob_link_id out_link to_edge"),
    "turn_penalty": words(
        "penalty penalty_s penalty_sec penalty_seconds penalty_min penalty_minutes"
    ),
    "turn_banned": words("banned ban prohibited is_banned"),
    "turn_only_listed": words("only_listed"),
    "turn_uses": words("uses use"),
    "turn_allowed_uses": words("allowed_uses allowed_use"),
}
_MARKS = ("blank", "negative", "unlisted", "none")
_PLAUSIBLE_SECONDS = (1, 600)  # of the median penalty
_BAN_NAMES = r"(ban|prohibit|forbid|restrict|permit)\w*|allow(ed)?|closed|open|tpf|no turn"
_HINTS = (
    Hint(
        "mark bans",
        ("turn_banned",),
        lambda column: (
            (column.named(_BAN_NAMES) and not column.named("id"))
            or (
                column.holds(r"ban(ned)?|prohibited|forbidden|(no|only) (left|right|u|straight)")
                and not column.is_remark_on("turn_banned")
            )
        ),
        by_value=True,
    ),
    Hint(
        "hold penalties",
        ("turn_penalty",),
        lambda column: (
            column.named(r"pen\w*|delay|time|cost|imped\w*|sec\w*|min(utes)?|t 0")
            and column.numbers.any()
        ),
    ),
    Hint(
        "limit rows to some vehicles",
        ("turn_uses", "turn_allowed_uses"),
        lambda column: column.named(r"modes?|class(es)?|veh\w*|tsys\w*|except\w*"),
    ),
    Hint(
        "limit rows to some periods or sets, which all apply here",
        ("turn_penalty",),
        lambda column: column.named(r"sets?|period|tod|day|hours?") and column.varies,
        remedy="delete from the table the rows that do not hold for this run",
    ),
    Hint(
        "mark bans",
        ("turn_banned",),
        lambda column: (
            column.is_flag
            and (column.varies or not len(column.numbers))
            and not column.is_beside("turn_banned")
        ),
        by_value=True,
    ),
)


@dataclass(frozen=True)
class _Marks:
    """What stands for a ban. `least` is the smallest penalty that does, in the file's unit."""

    named: frozenset[str] = frozenset()
    least: float = np.inf

    def remedy(self, mark: str) -> str:
        """The option that adds a mark. Naming that alone would drop these."""
        return as_remedy("turn_bans", ",".join([*sorted(self.named - {"none"}), mark]))


def with_turns(draft: NetworkDraft, options: NetworkOptions) -> NetworkDraft:
    """The draft with the turns that the options ask for."""
    arguments = {**draft.arguments, "u_turns": options.u_turns}
    if options.turns is not None or draft.conventions.turns is not None:
        with reporting():
            time_unit = arguments.get("units", {}).get("time")
            arguments["turns"] = _read_turns(options, draft.conventions, time_unit)
    else:
        named = [
            name for name, column in options.choices.among(TURN_COLUMNS).column.items() if column
        ]
        for name in named + ["turn_bans"] * (options.turn_bans is not None):
            raise InputError(
                f"{name} concerns a table of turns, but there is none; give one with "
                + as_remedy("turns")
            )
    return draft._replace(arguments=arguments)


def _read_turns(
    options: NetworkOptions, conventions: Conventions, time_unit: str | None
) -> TurnTable:
    table = _open(options, conventions)
    is_gmns = table.has_header("ib_link_id", "ob_link_id")
    if not all(table.has(f"turn_{name}") for name in LINK_COLUMNS):
        table.require(*(f"turn_{name}" for name in NODE_COLUMNS))
    columns: dict[str, Any] = {
        name: _ids(table, f"turn_{name}")
        for name in (*NODE_COLUMNS, *LINK_COLUMNS)
        if table.has(f"turn_{name}")
    }
    marks = _stated_marks(options.turn_bans)
    if marks is None and is_gmns:
        marks = _marks_of_gmns(table, conventions)
    table.split_units("turn_penalty", "time")
    penalty = table.numbers("turn_penalty", np.nan)
    columns["banned"] = banned = _bans(table, penalty, marks)
    penalty = np.where(banned | np.isnan(penalty), 0, penalty)
    factor = _time_factor(table, penalty, time_unit, marks or _Marks(), is_gmns=is_gmns)
    columns["penalty"] = penalty * factor
    if marks is not None and "unlisted" in marks.named:
        columns["only_listed"] = True
        table.notes.append("a link with any row allows only its listed turns")
    elif table.has("turn_only_listed"):
        columns["only_listed"] = table.flags("turn_only_listed", False)
    for name in ("uses", "allowed_uses"):
        if table.has(f"turn_{name}"):
            columns[name] = _uses(table, f"turn_{name}", conventions)
    if is_gmns and "uses" not in columns:
        columns.setdefault("allowed_uses", "all")  # so that a turn may have a row for each lane
    if is_gmns:
        table.explain("mvmtid|name|ctrltype|mvmt(code|txtid)|geometry|(start|end)[io]blane")
        table.notes += ["a turn that is not listed is free"] * ("only_listed" not in columns)
        path = Path(table.source.path)
        if path.name == "movement.csv" and (by_hour := path.with_stem("movement_tod")).is_file():
            warn(f"{by_hour}: changes by time of day are not modelled")
    reading = account(table, "GMNS movements" if is_gmns else "turns", _HINTS)
    return TurnTable(columns, replace(table.source, readings=(reading,)))


def _open(options: NetworkOptions, conventions: Conventions) -> Table:
    """The user's table takes the place of the network's own."""
    choices = options.choices
    if options.turns is None and conventions.turns is not None:
        frame, name = conventions.turns
        return frame_table(frame, TURN_COLUMNS, options.decimal, choices, name)
    what = "turns that are not a data frame"
    return read_table(options.turns, TURN_COLUMNS, **options.text, choices=choices, what=what)


def _ids(table: Table, name: str) -> np.ndarray:
    """None where a row names its turn in the other way."""
    cells = np.array(table.text(name), dtype=object)
    given = np.array([cell.lower() not in MISSING - {"na", "none"} for cell in cells], dtype=bool)
    found = parse_ids(table.spelling(name), cells[given], table.source_of(given))
    if given.all():
        return found
    ids = np.full(len(table), None, dtype=object)
    ids[given] = found
    return ids


def _uses(table: Table, name: str, conventions: Conventions) -> list[frozenset[str] | None] | None:
    """As the links' are read, with their groups and letters."""
    cells = [np.array(table.text(name), dtype=object)]
    alone = Table(["allowed_uses"], cells, table.source, {"allowed_uses": ()}, table.notation)
    return read_uses(alone, conventions)


def _stated_marks(given: Any) -> _Marks | None:
    if given is None:
        return None
    parts = given if isinstance(given, list | tuple | set) else str(given).split(",")
    texts = {str(part).strip().lower() for part in parts}
    try:
        numbers = [float(text) for text in texts.difference(_MARKS)]
    except ValueError:
        numbers = [np.nan]
    if not all(number > 0 for number in numbers) or ("none" in texts and len(texts) > 1):
        raise OptionError(
            "turn_bans must be none, or list blank, negative, unlisted or the least penalty that "
            f"is a ban, but is {quoted(given)}",
            "turn_bans",
        )
    return _Marks(frozenset(texts), min(numbers, default=np.inf))


def _marks_of_gmns(table: Table, conventions: Conventions) -> _Marks:
    if "lite" in conventions.name.lower():
        raise InputError(
            f"{table.source.path}: in TAPLite a penalty of 10 or more is a ban, but in GMNS it is "
            "seconds, and turns that are not listed are banned; choose with "
            f"{as_remedy('turn_bans', '10')} or {as_remedy('turn_bans', 'unlisted')}"
        )
    if table.has("turn_only_listed"):
        return _Marks()
    if table.has("turn_banned"):
        raise InputError(
            f"{table.source.path}: GMNS bans the turns that are not listed, but this table marks "
            f"bans in {quoted(table.spelling('turn_banned'))}; ban only those with "
            f"{as_remedy('turn_bans', 'none')}, or both with {as_remedy('turn_bans', 'unlisted')}"
        )
    return _Marks(frozenset({"unlisted"}))


def _bans(table: Table, penalty: Floats, marks: _Marks | None) -> Flags:
    """Per row. Where the user has not said what a penalty means, it asks."""
    banned = table.flags("turn_banned", False) | np.isposinf(penalty)
    blank, negative = np.isnan(penalty), penalty < 0
    explicit = ("turn_banned", "turn_only_listed", "turn_allowed_uses")
    if marks is None and not any(map(table.has, explicit)):
        report_rows(
            blank,
            lambda row: (
                f"{table.source.at(row)}: the turn has no penalty, which is a ban in some tools "
                f"and a free turn in others; say which with {as_remedy('turn_bans', 'blank')} or "
                f"{as_remedy('turn_bans', 'none')}, or add a column banned"
            ),
        )
    marks = marks or _Marks()
    banned |= (blank & ("blank" in marks.named)) | (penalty >= marks.least)
    report_rows(
        negative & ~banned & ("negative" not in marks.named),
        lambda row: (
            f"{table.source.at(row)}: the penalty is {penalty[row]:g}, and no turn may save time; "
            f"if that marks a ban, as in some tools, say so with "
            f"{marks.remedy('negative')}, or in a column banned"
        ),
    )
    table.notes += [f"a {mark} penalty is a ban" for mark in _MARKS[:2] if mark in marks.named]
    table.notes += [f"a penalty of {marks.least:g} or more is a ban"] * (marks.least < np.inf)
    return banned | negative


def _time_factor(
    table: Table, penalty: Floats, time_unit: str | None, marks: _Marks, *, is_gmns: bool
) -> float:
    """From the table's unit of time to the network's."""
    stated = table.stated_unit("turn_penalty")
    unit = units.find_unit("time", stated)
    if unit is None and BRACKETS.search(table.spelling("turn_penalty")):
        raise InputError(
            f"{table.source.path}: the penalties are in {quoted(stated)}, which is no unit of "
            "time; write seconds, minutes or hours there"
        )
    target = units.find_unit("time", time_unit)
    if unit is None:
        unit = "seconds" if is_gmns else None
        _doubt_unit(table, penalty, unit or target, marks)
    if unit or target:
        table.units["turn_penalty"] = str(unit or target)
    if unit is None:
        return 1.0
    if target is None and penalty.any():
        warn(
            f"{table.source.path}: the penalties are in {unit}, and the network's times are taken "
            f"to be in minutes; confirm or change that with {as_remedy('time_unit')}"
        )
    return units.size("time", unit) / units.size("time", target or "minutes")


def _doubt_unit(table: Table, penalty: Floats, unit: str | None, marks: _Marks) -> None:
    """Of penalties whose header names none. Without any unit, only long ones are doubted."""
    if not (penalty > 0).any():
        return
    median = float(np.median(penalty[penalty > 0]))
    seconds = median * units.size("time", unit or "minutes") / units.size("time", "seconds")
    shortest, longest = _PLAUSIBLE_SECONDS
    if seconds > longest or (unit and seconds < shortest):
        name = table.spelling("turn_penalty")
        as_ban = f", or if it marks a ban, give {marks.remedy(f'{median:g}')}"
        warn(
            f"{table.source.path}: the median penalty is taken as {median:g} "
            f"{unit or 'in the unit of the link times'}, which is unusual for a turn; name the "
            f"unit in the header, as in '{name} (s)' or '{name} (min)'"
            + as_ban
            * (seconds > longest)
        )
