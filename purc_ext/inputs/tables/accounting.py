"""Accounting for every column of a table, so that none is dropped in silence.

A reader of any table takes four steps:

1. It declares its meanings and their usual names as `Names`, and lists them in `inputs/meanings.py`
   so that the options `column` and `fill` accept them. No two tables share a meaning's name.
2. It makes a `Table` with `read_table`, which applies the user's `Choices`. Any other source,
   such as a GIS layer or a graph, need only become a data frame for `frame_table`.
3. It reads values by meaning, with `numbers`, `ids`, `flags` or `text`. That marks a column as
   used; `peek` does not.
4. It calls `account` with the `Hint`s that suit the table, and keeps the `Reading` in its `Source`.
"""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from purc_ext.basics.reading import ColumnUse, Reading
from purc_ext.basics.values import Flags, Floats
from purc_ext.errors import warn
from purc_ext.inputs.names import name_words
from purc_ext.inputs.tables.cells import MISSING, NO, YES
from purc_ext.inputs.tables.table import Table, as_text
from purc_ext.inputs.wording import as_choice, listed, quoted

# A column of codes has few different values, so this many are enough to judge it by.
_MOST_VALUES = 2000
# Whichever column gives these, the flows are the same.
_LABELS = ("link_id", "geometry", "x_coord", "y_coord")


class Column:
    """An unused column, as a hint sees it."""

    def __init__(self, table: Table, position: int, rows: Flags | None = None) -> None:
        self.name, self.position, self._table = table.header[position], position, table
        self.cells = table.columns[position] if rows is None else table.columns[position][rows]
        self._words = name_words(self.name)

    @cached_property
    def values(self) -> list[str]:
        """The different cells, in lower case. A missing value is blank."""
        distinct = list(dict.fromkeys(self.cells.tolist()))[:_MOST_VALUES]
        cells = (str(cell)[:200].lower().removesuffix(".0") for cell in distinct)
        return list(dict.fromkeys("" if cell in MISSING else cell for cell in cells))

    @cached_property
    def numbers(self) -> Floats:
        """The different values, without any unit behind them; empty unless most are numbers."""
        filled = [re.sub(r"(?<=\d) ?[a-z/]+$", "", value) for value in self.values if value]
        values = self._table.notation.parse([re.sub(r"[.,](?=\d{3}$)", "", v) for v in filled])[0]
        if 2 * np.isnan(values).sum() >= len(values):
            return values[:0]
        exact = self._table.notation.parse(filled)[0]
        return np.where(np.isnan(exact), values, exact)[~np.isnan(values)]

    @property
    def varies(self) -> bool:
        return len(self.values) > 1

    @property
    def is_flag(self) -> bool:
        return any(self.values) and set(self.values) <= YES | NO | {"", "x"}

    def named(self, pattern: str) -> bool:
        """Whether whole words of the name fit. `AB_AMCap2` has the words `ab am cap 2`."""
        return bool(re.search(rf"\b(?:{pattern})\b", self._words))

    def is_beside(self, meaning: str) -> bool:
        """Whether another column settles `meaning`."""
        return self._table.is_used(meaning)

    def is_remark_on(self, meaning: str) -> bool:
        return self.named(r"comments?|notes?|remarks?|descr\w*") and self.is_beside(meaning)

    def holds(self, pattern: str) -> bool:
        """Whether whole words of some cell fit."""
        text = "\n".join(self.values).replace("_", " ")
        return bool(re.search(rf"(?<!\w)(?:{pattern})(?!\w)", text, re.MULTILINE))


@dataclass(frozen=True)
class Hint:
    """A sign that an unused column matters.

    Attributes:
        suggests: ends the sentence "the column is not used, but may".
        meanings: the user's choice for any of these settles it. The first is offered as the remedy.
        by_value: whether the remedy names values of the column, as a yes-or-no meaning may.
        remedy: in place of that offer; `{}` stands for the column's name.
    """

    suggests: str
    meanings: tuple[str, ...]
    fits: Callable[[Column], object]
    by_value: bool = False
    remedy: str = ""


def account(
    table: Table, format_name: str, hints: Iterable[Hint] = (), rows: Flags | None = None
) -> Reading:
    """Warns of unused columns that may matter, each once. `rows` are those that could matter."""
    rivals = _warn_of_rivals(table)
    _warn_of_idle_choices(table)
    left = [at for at in table.positions_left() if at not in table.taken and at not in rivals]
    columns = [Column(table, at, rows) for at in left if at not in table.explained]
    for hint in hints:
        if table.chosen.isdisjoint(hint.meanings):
            found = [each for each in columns if hint.fits(each) and any(each.values)]
            if found:
                warn(_explain(table, hint, found))
                columns = [each for each in columns if each not in found]
    return reading_of(table, format_name)


def reading_of(table: Table, format_name: str) -> Reading:
    uses: list[ColumnUse] = []
    for at, name in enumerate(table.header):
        shown = name[:100] or f"(column {at + 1})"
        taken = [ColumnUse(shown, each, table.units.get(each)) for each in table.taken.get(at, ())]
        uses += taken or [ColumnUse(shown, None)]
    return Reading(table.source.path, format_name, tuple(uses), tuple(table.notes))


def _explain(table: Table, hint: Hint, found: list[Column]) -> str:
    first, meaning = found[0], hint.meanings[0]
    values = listed([value or "blank" for value in first.values], 4)
    others = f" (as may {listed([quoted(each.name) for each in found[1:]], 6)})" * (len(found) > 1)
    offer = hint.remedy.replace("{}", first.name) or (
        f"read it with {as_choice('column', meaning, first.name + ':VALUE' * hint.by_value)}"
    )
    present = next(filter(table.is_used, hint.meanings), None)
    kept = (present, table.spelling(present)) if present else (meaning, "none")
    return (
        f"{table.source.path}: column {quoted(first.name)} ({values}) is not used, but may "
        f"{hint.suggests}{others}; {offer}, or confirm the present reading with "
        + as_choice("column", *kept, python=False)
    )


def _warn_of_rivals(table: Table) -> Collection[int]:
    """Of columns that bear another name for a meaning in use. Returns those dealt with."""
    seen: set[int] = set()
    for meaning, positions in table.rivals.items():
        if not table.is_used(meaning):
            continue
        seen.update(positions)
        if meaning in _LABELS:
            continue
        used = Column(table, table.position(meaning))
        for at in (at for at in positions if at not in table.taken and at not in table.explained):
            other = Column(table, at)
            alike = bool(len(used.numbers)) == bool(len(other.numbers)) and any(other.values)
            if alike and not _are_equal(table, used.cells, other.cells):
                warn(
                    f"{table.source.path}: {quoted(used.name)} is taken as {meaning}, but "
                    f"{quoted(other.name)} could be it too; choose with "
                    f"{as_choice('column', meaning, used.name)}"
                )
    return seen


def _are_equal(table: Table, first: np.ndarray, second: np.ndarray) -> bool:
    return as_text(first) == as_text(second) or np.array_equal(
        table.parse_numbers(first)[0], table.parse_numbers(second)[0]
    )


def _warn_of_idle_choices(table: Table) -> None:
    for meaning in sorted(table.chosen):
        if table.has_column(meaning) and not table.is_used(meaning):
            warn(
                f"{table.source.path}: {quoted(table.spelling(meaning))} is named as {meaning}, "
                "but is not needed, since other columns or options decide; see them with "
                "purc check, and set one aside with --column MEANING=none"
            )
