"""The parts of a report that compare its flows with counts."""

import numpy as np
import pandas as pd

from purc_ext.analysis.calibration.agreement import GEH_LIMIT
from purc_ext.analysis.calibration.validation import (
    GROUP_HEADINGS,
    Validation,
    basis_of,
    by_site,
    describe_period,
    formatted,
    overall,
)
from purc_ext.basics.values import Floats, Indices
from purc_ext.errors import InputError
from purc_ext.outputs.results import StoredResult
from purc_ext.pictures.cartography import round_down
from purc_ext.pictures.report.link_map import Theme
from purc_ext.pictures.report.markup import MISSING, Html, number, panel, swatch, table, tag

_BANDS = (
    ("GEH below 5", "#2aa07c"),
    ("low, GEH 5 to 10", "#7fb3dc"),
    ("high, GEH 5 to 10", "#f0a04b"),
    ("low, GEH over 10", "#1f5fa8"),
    ("high, GEH over 10", "#c8322b"),
)
_UNCOUNTED_COLOUR = "#8b95a3"  # most streets have no count, and must still show where one lies
_WIDTH, _HEIGHT = 560, 400
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 536, 12, 358  # of the plotting area
_MOST_DOTS = 5000


def require_same_flows(validation: Validation, run: StoredResult) -> None:
    if not isinstance(validation, Validation):
        kind = type(validation).__name__
        raise InputError(f"validation must be what validate returns, not {kind}")
    if not np.array_equal(basis_of(validation).class_flow, list(run.class_flow.values())):
        raise InputError("the validation is of other flows; call validate with this result")


def difference_theme(validation: Validation) -> Theme:
    """A count of both ways shows on both links. A link with several shows its worst."""
    basis = basis_of(validation)
    counts, coverage = basis.table.sort_values("geh", kind="stable"), basis.coverage
    links = np.column_stack([coverage.link, coverage.opposite])[counts.index].ravel()
    shown = np.full(coverage.network.n_links + 1, -1)  # the last stands for no link
    np.maximum.at(shown, links, np.arange(len(links)) // 2)

    def on_links(values: Floats | Indices | pd.Series, fill: float) -> Floats:
        return np.append(values, fill)[shown[:-1]]

    labels = {"Counted": "count", "Modelled": "modelled", "Difference": "difference", "GEH": "geh"}
    return Theme(
        heading="Modelled minus counted",
        weight=on_links(np.maximum(counts["difference"].abs(), 1e-9), 0),
        weight_label="Difference (vehicles)",
        thinnest=2.0,
        band=on_links(_band(counts), 0).astype(np.int64),
        bands=_BANDS,
        band_label="Modelled flow",
        idle_label="not counted",
        idle_colour=_UNCOUNTED_COLOUR,
        details={label: on_links(counts[name], np.nan) for label, name in labels.items()},
    )


def count_panels(validation: Validation) -> list[Html]:
    link = basis_of(validation).coverage.link
    worst = _table("Link", by_site(validation.worst), link[validation.worst.index].tolist())
    figures = [_table("", overall({"All counts": validation}))]
    figures += [_table(GROUP_HEADINGS[name], each) for name, each in validation.groups.items()]
    panels = [
        panel("Modelled against counted", *_scatter(validation.to_frame()), id="scatter"),
        panel("Worst counts", worst, id="worst"),
        panel("Fit to counts", *figures, note=describe_period(validation), id="fit", wide=True),
    ]
    if len(validation.screenlines):
        lines = _table("Screenline", validation.screenlines)
        panels.append(panel("Screenlines", lines, id="screenlines", wide=True))
    return panels


def _table(heading: str, frame: pd.DataFrame, links: list[int] | None = None) -> Html:
    text = formatted(frame, MISSING)
    return table((heading, *text.columns), text.itertuples(name=None), links=links)


def _band(counts: pd.DataFrame) -> Indices:
    level = np.digitize(counts["geh"], (GEH_LIMIT, 2 * GEH_LIMIT))
    return np.where(level > 0, 2 * level - 1 + (counts["difference"] > 0), 0)


def _scatter(counts: pd.DataFrame) -> list[Html]:
    largest = max(counts["count"].max(), counts["modelled"].max(), 1e-9)
    step = round_down(largest / 3)
    ticks = step * np.arange(np.floor(largest / step) + 2)

    def x(value: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * value / ticks[-1], 1)

    def y(value: float) -> float:
        return round(_BOTTOM + (_TOP - _BOTTOM) * value / ticks[-1], 1)

    upright = f"translate(12 {(_TOP + _BOTTOM) / 2}) rotate(-90)"
    parts = [
        tag("text", "counted vehicles", x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 4, class_="across"),
        tag("text", "modelled vehicles", transform=upright, class_="across"),
        tag("line", x1=_LEFT, y1=_BOTTOM, x2=_RIGHT, y2=_TOP, class_="tol"),
    ]
    for tick in ticks:
        parts += [
            tag("line", x1=_LEFT, x2=_RIGHT, y1=y(tick), y2=y(tick)),
            tag("text", number(tick), x=_LEFT - 8, y=y(tick) + 4, class_="up"),
            tag("text", number(tick), x=x(tick), y=_BOTTOM + 18, class_="across"),
        ]
    counts = counts.sort_values("geh", kind="stable")
    drawn = counts.iloc[np.unique(np.linspace(0, len(counts) - 1, _MOST_DOTS).round().astype(int))]
    for dot, band in zip(by_site(drawn).itertuples(name=None), _band(drawn), strict=True):
        site, counted, modelled, *_ = dot
        hint = tag("title", f"{site}: counted {number(counted)}, modelled {number(modelled)}")
        parts.append(tag("circle", hint, cx=x(counted), cy=y(modelled), r=3, fill=_BANDS[band][1]))
    key = (tag("span", swatch(_BANDS[at][1]), _BANDS[at][0]) for at in np.unique(_band(drawn)))
    label = "Modelled against counted vehicles"
    note = "On the dashed line, the model meets the count."
    if len(drawn) < len(counts):
        note += f" Of the {len(counts):,} counts, {len(drawn):,} are drawn, evenly by GEH."
    return [
        tag("div", *key, class_="key"),
        tag("svg", *parts, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=label),
        tag("p", note, class_="note"),
    ]
