"""The user's table of turns: its columns, and the two links that each of its rows means."""

import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from purc_ext.basics.faults import report_rows, warn_rows
from purc_ext.basics.ids import IdIndex, as_ids
from purc_ext.basics.matching import matches, pair_key
from purc_ext.basics.values import LARGEST, Flags, Floats, Indices, Source, as_floats, read_only
from purc_ext.errors import InputError, OptionError, unknown_name, warn
from purc_ext.model.network.links import Links
from purc_ext.model.network.topology import Topology
from purc_ext.model.network.uses import CARS, Uses

NODE_COLUMNS = ("from_node", "via_node", "to_node")
LINK_COLUMNS = ("from_link", "to_link")
RULE_COLUMNS = ("penalty", "banned", "only_listed", "uses", "allowed_uses")
COLUMNS = (*NODE_COLUMNS, *LINK_COLUMNS, *RULE_COLUMNS)
U_TURNS = ("ban", "allow")
MAX_TURNS = 100_000_000

_UNKNOWN, _BLANK = -1, -2
_REMARKS = re.compile(r"(.*[ _])?(id|name|note|comment|remark|description|geometry)s?", re.I)


class TurnTable(Mapping[str, np.ndarray]):
    """Read-only columns by name, and the file that they came from, if any."""

    def __init__(self, given: Any, source: Source | None = None) -> None:
        """`given` is a frame or a dict. One value stands for a whole column."""
        if not hasattr(given, "items") or getattr(given, "ndim", 2) != 2:
            raise InputError(
                f"turns must be a data frame or a dict of columns, not {type(given).__name__}; "
                "read_network(..., turns=FILE) reads a file"
            )
        if any(name in COLUMNS for name in getattr(getattr(given, "index", None), "names", ())):
            given = given.reset_index(allow_duplicates=True)
        self.source = source
        columns = {}
        for name, values in given.items():
            if name in columns:
                raise InputError(f"turns has two columns named {name}; rename or delete one")
            if name in COLUMNS:
                columns[name] = _as_column(name, values)
            elif isinstance(given, Mapping) or _is_misspelt(name, given):
                raise InputError(unknown_name("column of turns", name, COLUMNS))
        if len(given) and not columns:
            raise InputError(f"turns has none of the columns {', '.join(COLUMNS)}; rename them")
        left = [name for name in given if name not in columns]
        if unused := [repr(name) for name in left if not _REMARKS.fullmatch(str(name))]:
            warn(
                f"turns: no use is made of {', '.join(unused[:12])}; drop such a column, or rename "
                f"it to one of {', '.join(RULE_COLUMNS)}"
            )
        sizes = {len(each) for each in columns.values() if each.ndim}
        if len(sizes) > 1:
            raise InputError(f"the columns of turns differ in length: {sorted(sizes)}")
        self.n_rows = sizes.pop() if sizes else min(len(columns), 1)
        self._columns = {
            name: read_only(np.broadcast_to(each, self.n_rows).copy())
            for name, each in columns.items()
        }

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<turns: {self.n_rows:,} rows of {', '.join(self)}>"

    def at(self, row: int) -> str:
        return f"turns, position {row}" if self.source is None else self.source.at(row)


class Turns:
    """What the table says, as one entry for each turn and use.

    Of the entries that concern a traveller, that of the highest rank holds.

    Attributes:
        before, after: the rows of the two links in the network.
        use: a position in `uses`, or -1 for all.
        rank: 2 for a named use, 1 for all uses, and 0 for the bans that the columns
            `allowed_uses` and `only_listed` imply.
        penalty: in the network's unit of time; infinite for a ban.
        first_rows: by each list of uses in the table, the first row that has it.
    """

    def __init__(self, links: Links, topology: Topology, given: Any) -> None:
        self.table = table = given if isinstance(given, TurnTable) else TurnTable(given)
        row, before, after = _find_turns(links, topology, table)
        penalty = _penalties(table)
        self.uses, self.first_rows, (of_row, use, rank) = _uses(table)
        turn, entry = matches(row, of_row)
        row, penalty = row[turn], np.where(rank[entry] == 0, np.inf, penalty[row[turn]])
        keys = np.stack([use[entry], rank[entry], after[turn], before[turn]])

        whom = keys[0] if "uses" in table else np.full(len(row), -1)
        closing = _flags(table, "only_listed")[row]
        (whom, link), at = np.unique([whom[closing], keys[3, closing]], axis=1, return_index=True)
        i, other = matches(topology.head[link], topology.tail)
        keys = np.hstack([keys, [whom[i], np.zeros_like(i), other, link[i]]])
        row, penalty = (
            np.append(row, row[closing][at][i]),
            np.append(penalty, np.full(len(i), np.inf)),
        )

        order = np.lexsort([penalty, *keys])
        keys, row, penalty = keys[:, order], row[order], penalty[order]
        repeats = np.append(False, (keys[:, 1:] == keys[:, :-1]).all(axis=0))[: len(row)]
        # Rows of allowed_uses may be the lanes of one turn, of which the quickest counts.
        meaning = np.isinf(penalty) if "allowed_uses" in table else penalty
        report_rows(
            repeats & (meaning != np.roll(meaning, 1)),
            lambda i: (
                f"{table.at(max(row[i], row[i - 1]))}: the turn from {links.name(keys[3, i])} to "
                f"{links.name(keys[2, i])} has another ban or penalty in "
                f"{table.at(min(row[i], row[i - 1]))}; keep one of the rows"
            ),
        )
        self.use, self.rank, self.after, self.before = keys[:, ~repeats]
        self.penalty = penalty[~repeats]


def as_u_turns(u_turns: Any) -> str | None:
    if u_turns is not None and not (isinstance(u_turns, str) and u_turns in U_TURNS):
        raise OptionError(f"u_turns must be ban or allow, but is {u_turns!r}", "u_turns")
    return u_turns


def all_turns(topology: Topology, at: Flags) -> tuple[Indices, Indices]:
    """The two links of every turn at the flagged nodes, sorted by the first, then the second."""
    arrivals, exits = (np.bincount(e, minlength=len(at)) for e in (topology.head, topology.tail))
    count = arrivals * exits * at
    if count.sum() > MAX_TURNS:
        raise InputError(
            f"the network has {count.sum():,} turns, above the limit of {MAX_TURNS:,}; node "
            f"{topology.node_id[count.argmax()]} has the most, so close it to through traffic "
            "or divide it"
        )
    return matches(np.where(at[topology.head], topology.head, -1), topology.tail)


def _find_turns(
    links: Links, topology: Topology, table: TurnTable
) -> tuple[Indices, Indices, Indices]:
    """Per turn that the table names: its row there, and the rows of its two links."""
    start, via, end = (_find(table, name, topology.node_index, "node") for name in NODE_COLUMNS)
    first, second = (_find(table, name, links.index, "link") for name in LINK_COLUMNS)
    known = (np.stack([start, via, end, first, second]) != _UNKNOWN).all(axis=0)
    named = ((first >= 0) | ((start >= 0) & (via >= 0))) & (
        (second >= 0) | ((via >= 0) & (end >= 0))
    )
    report_rows(
        known & ~named,
        lambda i: (
            f"{table.at(i)}: a turn needs from_node, via_node and to_node, or from_link and to_link"
        ),
    )
    good = known & named
    sides = []
    for name, link, ends in (
        ("from", first, {"from_node": start, "via_node": via}),
        ("to", second, {"via_node": via, "to_node": end}),
    ):
        sides.append(side := _links_of_rows(links, topology, good, link, *ends.values()))
        good = good & _require_link(links, table, good, side[0], f"{name}_link", link, ends)
    (row, before), (other_row, after) = sides
    i, j = matches(pair_key(row, topology.head[before]), pair_key(other_row, topology.tail[after]))
    row, before, after = row[i], before[i], after[j]
    count = np.bincount(row, minlength=table.n_rows)
    report_rows(
        good & (count == 0),
        lambda i: (
            f"{table.at(i)}: {links.name(first[i])} does not end where {links.name(second[i])} "
            "starts, so there is no such turn; correct the links"
        ),
    )
    by_ids = (first >= 0) & (second >= 0)
    report_rows(
        by_ids & (count > 1),
        lambda i: (
            f"{table.at(i)}: links {table['from_link'][i]} and {table['to_link'][i]} meet at both "
            "ends; give the node of the turn in a column via_node"
        ),
    )
    warn_rows(
        ~by_ids & (count > 1),
        lambda i: (
            f"{table.at(i)}: the nodes of the turn are joined by parallel links, and the row is "
            "applied to all of them; to choose, give their ids in the columns from_link and to_link"
        ),
    )
    return row, before, after


def _links_of_rows(
    links: Links, topology: Topology, good: Flags, link: Indices, tail: Indices, head: Indices
) -> tuple[Indices, Indices]:
    """Pairs of a good row and a link that fits its id, if it has one, and the nodes that it has."""
    by_id = matches(np.where(good, link, -1), links.index.first_positions())
    by_nodes = matches(
        np.where(good & (link < 0), pair_key(tail, head), -1),
        pair_key(topology.tail, topology.head),
    )
    row, found = np.concatenate([by_id, by_nodes], axis=1)
    fits = (tail[row] < 0) | (tail[row] == topology.tail[found])
    fits &= (head[row] < 0) | (head[row] == topology.head[found])
    return row[fits], found[fits]


def _require_link(
    links: Links,
    table: TurnTable,
    good: Flags,
    found: Indices,
    name: str,
    link: Indices,
    ends: dict[str, Indices],
) -> Flags:
    def describe(row: int) -> str:
        nodes = [
            f"{word} node {table[column][row]}"
            for word, (column, node) in zip(("from", "to"), ends.items(), strict=True)
            if node[row] >= 0
        ]
        subject = "no link leads" if link[row] < 0 else f"{links.name(link[row])} does not lead"
        remedy = "the nodes" if link[row] < 0 else f"{name} or the nodes"
        return (
            f"{table.at(row)}: {subject} {' '.join(nodes)}, so there is no such turn; "
            f"correct {remedy}"
        )

    has_link = np.bincount(found, minlength=table.n_rows) > 0
    report_rows(good & ~has_link, describe)
    return has_link


def _find(table: TurnTable, name: str, index: IdIndex, kind: str) -> Indices:
    at = np.full(table.n_rows, _BLANK)
    if name in table:
        given = ~_blanks(table[name])
        at[given] = index.find(as_ids(name, table[name][given]))
    report_rows(
        at == _UNKNOWN,
        lambda i: (
            f"{table.at(i)}: the network has no {kind} {table[name][i]}; "
            "correct the id, or delete the row"
        ),
    )
    return at


def _penalties(table: TurnTable) -> Floats:
    """Per row; infinite for a ban."""
    count = table.n_rows
    penalty = as_floats("the penalty of turns", table.get("penalty", np.nan), count, "turn")
    banned = _flags(table, "banned")
    if any(name in table for name in ("banned", "only_listed", "allowed_uses")):
        penalty = np.where(np.isnan(penalty), 0, penalty)
    bad = ~(banned | np.isposinf(penalty) | ((penalty >= 0) & (penalty <= LARGEST)))
    report_rows(
        bad,
        lambda i: (
            f"{table.at(i)}: a penalty must be a time from 0 to {LARGEST:g}, but is "
            f"{'blank' if np.isnan(penalty[i]) else f'{penalty[i]:g}'}; give 0 for a free turn, "
            "and mark a ban in a column banned"
        ),
    )
    return np.where(banned, np.inf, np.where(bad, 0, penalty))


def _flags(table: TurnTable, name: str) -> Flags:
    """A blank is false."""
    if name not in table:
        return np.zeros(table.n_rows, dtype=bool)
    cells = table[name].tolist()
    is_true, is_false = (np.array([cell == each for cell in cells], bool) for each in (1, 0))
    report_rows(
        ~(is_true | is_false | _blanks(table[name])),
        lambda i: f"{table.at(i)}: {name} must be true or false, but is {cells[i]!r}",
    )
    return is_true


def _uses(table: TurnTable) -> tuple[list[str], dict[Uses, int], Indices]:
    """The names of the uses; the first row of each list; and each entry's row, use and rank."""
    if "uses" in table and "allowed_uses" in table:
        raise InputError(
            f"{'turns' if table.source is None else table.source.path} has both uses and "
            "allowed_uses; keep uses to say whom a row concerns, or allowed_uses to ban all others"
        )
    column = table.get("uses", table.get("allowed_uses"))
    if column is None:
        every = np.arange(table.n_rows)
        return [], {}, np.stack([every, np.full_like(every, -1), np.ones_like(every)])
    names: dict[str, int] = {}
    first_rows: dict[Uses, int] = {}
    entries = []
    for row, (cell, blank) in enumerate(zip(column.tolist(), _blanks(column), strict=True)):
        listed = ["all"] if blank else cell if isinstance(cell, frozenset) else str(cell).split(",")
        uses = frozenset(str(use).strip().lower() for use in listed) - {""}
        first_rows.setdefault(uses, row)
        if "all" in uses:
            entries.append((row, -1, 1))
            continue
        for use in sorted(uses | {"car"} if uses & CARS else uses):
            entries.append((row, names.setdefault(use, len(names)), 2))
        if "allowed_uses" in table:
            entries.append((row, -1, 0))
    return list(names), first_rows, np.array(entries, dtype=np.int64).reshape(-1, 3).T


def _as_column(name: str, values: Any) -> np.ndarray:
    """Lists of uses become sets, and pandas' marks of a missing value become None."""
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        raise InputError(f"{name} of turns must hold plain numbers, not {values.dtype}")
    if hasattr(values, "isna") and values.isna().any():
        values = values.astype(object).where(values.notna(), None)
    if isinstance(values, list | tuple):
        values = [None if type(cell).__name__ == "NAType" else cell for cell in values]
    if np.ma.is_masked(values):
        values = values.tolist()
    if name.endswith("uses") and np.iterable(values) and not isinstance(values, str | set):
        cells = [frozenset(c) if np.iterable(c) and not isinstance(c, str) else c for c in values]
        return np.fromiter(cells, dtype=object, count=len(cells))
    if isinstance(values, set):
        values = frozenset(values)
    column = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if column.ndim > 1:
        raise InputError(f"{name} of turns needs one value per turn, but has shape {column.shape}")
    return column


def _blanks(column: np.ndarray) -> Flags:
    if column.dtype.kind in "iubf":
        return column != column
    return np.array(
        [
            cell is None or (not cell.strip() if isinstance(cell, str) else cell != cell)
            for cell in column.tolist()
        ],
        dtype=bool,
    )


def _is_misspelt(name: Any, frame: Any) -> bool:
    """A frame may have other columns, but a rule must not be lost to a slip."""
    missing = [each for each in RULE_COLUMNS if each not in frame]
    return bool(difflib.get_close_matches(str(name).lower(), missing, cutoff=0.65))
