"""The comparison of two runs: the flows of B minus those of A."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from purc_ext.basics.values import Floats, Indices
from purc_ext.errors import InputError
from purc_ext.outputs.atomic import PathLike
from purc_ext.outputs.gis.shapes import LINK_KEY, Shapes, link_keys
from purc_ext.outputs.results import AnyResult, StoredResult, as_stored, contents_of
from purc_ext.pictures.cartography import round_down
from purc_ext.pictures.report.convergence import convergence_plot
from purc_ext.pictures.report.link_map import Theme, link_map, top_links
from purc_ext.pictures.report.markup import (
    MISSING,
    Html,
    banner,
    cards,
    headline,
    join,
    number,
    panel,
    table,
    tag,
    write_page,
)
from purc_ext.pictures.report.totals import Total, model_facts, totals, warnings_about

_BANDS = (
    ("less flow in B", "#2c7bb6"),
    ("more flow in B", "#e0552f"),
    ("only in A", "#2b2f38"),
    ("only in B", "#8e44ad"),
)
_SLIGHT = 0.005  # of the largest change; smaller ones would tint the whole map
_COMPARED = {"flow": "Flow", "volume_over_capacity": "Volume / capacity", "time": "Time"}


def write_comparison(
    a: AnyResult, b: AnyResult, path: PathLike, *, title: str | None = None
) -> Path:
    """Writes one HTML page of what changes from run `a` to run `b`, and returns its path.

    Each is a result or its folder. A link that one of them lacks has no flow there.
    """
    runs = {"A": as_stored(a), "B": as_stored(b)}
    change = _Change(*runs.values())
    both = list(zip(*map(totals, runs.values()), strict=True))
    content = [
        *(each for name, run in runs.items() for each in warnings_about(run, f"Run {name}")),
        *(banner(*each) for each in _unit_mismatches(*runs.values())),
        *(banner(*each, grave=True) for each in _sample_mismatches(*runs.values())),
        cards(_cards(both)),
        link_map(change.links, *change.shapes(), change.theme()),
        panel("Largest increases", change.ranking(+1), id="increases"),
        panel("Largest decreases", change.ranking(-1), id="decreases"),
        panel("Totals", _totals_table(both), note=change.describe(), id="both", wide=True),
        *(
            panel(f"Convergence of {name}", convergence_plot(run), id=f"convergence-{name.lower()}")
            for name, run in runs.items()
        ),
        *(
            panel(f"Model of {name}", model_facts(run), id=f"model-{name.lower()}")
            for name, run in runs.items()
        ),
    ]
    subtitle = join(["From ", _name("A", runs["A"]), " to ", _name("B", runs["B"])])
    return write_page(path, title or "Comparison of two assignments", subtitle, content)


class _Change:
    """The links of either run: B's in order, then those that only A has."""

    def __init__(self, a: StoredResult, b: StoredResult) -> None:
        self.a, self.b = a, b
        links_a, links_b = contents_of(a).links, contents_of(b).links
        matched = _match_links(links_a, links_b)
        if not (matched >= 0).any():
            raise InputError(
                "the two runs have no link between the same nodes; compare runs of one network"
            )
        removed = np.setdiff1d(np.arange(len(links_a)), matched)
        # Per link, its row in each run, or -1.
        self.row_a = np.concatenate([matched, removed])
        self.row_b = np.concatenate([np.arange(len(matched)), np.full(len(removed), -1)])
        labels = (*LINK_KEY, "name", "free_flow_time", "road_type")
        parts = (links_b.filter(labels), links_a.iloc[removed].filter(labels))
        self.links = pd.concat([part for part in parts if len(part)], ignore_index=True)
        old, new = map(np.nan_to_num, self.column("flow"))
        # What the looser tolerance cannot tell from 0 is no change.
        noise = max(run.summary["settings"]["tol"] for run in (a, b)) * np.maximum(old, new)
        self.flow = np.where(np.abs(new - old) > noise, new - old, 0.0)

    def column(self, name: str) -> tuple[Floats, Floats]:
        """Per link, in A and in B; NaN where the run lacks the link."""
        old, new = (
            np.append(contents_of(run).links[name].to_numpy(), np.nan) for run in (self.a, self.b)
        )
        return old[self.row_a], new[self.row_b]

    def shapes(self) -> tuple[Shapes | None, str | None]:
        """B's shapes and their reference system. A's fill the gaps if it has the same."""
        sources = [
            ([*own, None], rows, run.summary["network"]["crs"])
            for run, rows in ((self.b, self.row_b), (self.a, self.row_a))
            if (own := contents_of(run).shapes) is not None
        ]
        if not sources:
            return None, None
        crs = sources[0][2]
        options = ([shapes[row] for row in rows] for shapes, rows, own in sources if own == crs)
        known = ((s for s in each if s is not None) for each in zip(*options, strict=True))
        return [next(each, None) for each in known], crs

    def theme(self) -> Theme:
        details = {"Change in flow": self.flow}
        for name, label in _COMPARED.items():
            details[f"{label} in A"], details[f"{label} in B"] = self.column(name)
        size = np.abs(self.flow)
        slight = round_down(_SLIGHT * size.max()) if size.max() > 1e-100 else 0.0
        return Theme(
            heading="Change in link flows",
            weight=np.where((size >= slight) | (self.row_a < 0) | (self.row_b < 0), size, 0),
            weight_label="Change in flow (PCE)",
            band=np.select([self.row_a < 0, self.row_b < 0, self.flow > 0], [3, 2, 1], 0),
            bands=_BANDS,
            band_label="From A to B",
            idle_label=f"change under {number(slight)}" if slight else "no change",
            details=details,
        )

    def ranking(self, sign: int) -> Html:
        old, new = self.column("flow")
        return top_links(
            self.links,
            sign * self.flow,
            ("Flow in A", "Flow in B", "Change", "%"),
            lambda row: _difference(old[row], new[row], self.flow[row]),
        )

    def describe(self) -> str:
        only_a, only_b = (self.row_b < 0).sum(), (self.row_a < 0).sum()
        shared = len(self.links) - only_a - only_b
        return f"Links in both runs: {shared:,}. Only in A: {only_a:,}. Only in B: {only_b:,}."


def _match_links(a: pd.DataFrame, b: pd.DataFrame) -> Indices:
    """Per link of B, the row of A between the same nodes, or -1.

    Ids only tell parallel links apart, as a TNTP file renumbers its links when one is removed.
    """
    keys_a, keys_b = link_keys(a), link_keys(b)
    match = np.full(len(b), -1)
    for part in (slice(None), slice(1, None)):  # id and nodes, then the nodes alone
        free: defaultdict[tuple[str, ...], deque[int]] = defaultdict(deque)
        for row in np.setdiff1d(np.arange(len(a)), match).tolist():
            free[keys_a[row][part]].append(row)
        for row in np.flatnonzero(match < 0).tolist():
            if candidates := free.get(keys_b[row][part]):
                match[row] = candidates.popleft()
    return match


def _name(letter: str, run: StoredResult) -> Html:
    folder = contents_of(run).folder
    source = folder.absolute().name if folder else run.summary["network"]["file"]
    return join([tag("b", letter), f" ({source})" if source else ""])


def mismatches(a: StoredResult, b: StoredResult) -> list[tuple[str, str]]:
    """A heading and a text for each thing that makes two runs unfit to be compared."""
    return [*_unit_mismatches(a, b), *_sample_mismatches(a, b)]


def _unit_mismatches(a: StoredResult, b: StoredResult) -> list[tuple[str, str]]:
    old, new = a.summary["units"], b.summary["units"]
    return [
        ("Units differ.", f"A has {what} in {old[what]}, and B in {new[what]}.")
        for what in ("time", "length")
        if what in old and what in new and old[what] != new[what]
    ]


def _sample_mismatches(a: StoredResult, b: StoredResult) -> list[tuple[str, str]]:
    old, new = ((run.summary.get("sample") or {}).get("fingerprint") for run in (a, b))
    if old == new:
        return []
    text = (
        "The runs did not solve the same pairs, so the changes include the noise of the thinning. "
        "Give both the same trips and the same sample, or neither a sample."
    )
    return [("Samples differ.", text)]


def _difference(old: float, new: float, change: float) -> tuple[str, str, str, str]:
    percent = number(100 * change / old, 1, signed=True) + "%" if old > 0 else MISSING
    return number(old), number(new), number(change, signed=True), percent


def _total_difference(old: Total, new: Total) -> tuple[str, str, str, str]:
    before, after = (np.nan if each.value is None else each.value for each in (old, new))
    return _difference(before, after, after - before)


def _cards(both: list[tuple[Total, Total]]) -> Iterator[tuple[str, str, str]]:
    for old, new in both:
        if old.value is None or new.value is None:
            continue
        if math.isclose(old.value, new.value, rel_tol=1e-12):
            yield new.label, "no change", new.unit
        else:
            percent = _total_difference(old, new)[-1]
            remark = new.unit if percent == MISSING else f"{new.unit}, {percent}"
            yield new.label, headline(new.value - old.value, signed=True), remark


def _totals_table(both: list[tuple[Total, Total]]) -> Html:
    rows = (
        (join([new.label, tag("small", new.unit)]), *_total_difference(old, new))
        for old, new in both
    )
    return table(("", "A", "B", "Change", "%"), rows)
