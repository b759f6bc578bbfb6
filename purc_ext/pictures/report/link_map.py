"""The map's markup, and the data that its script draws."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from string import Template
from typing import Any

import numpy as np
import pandas as pd

from purc_ext.basics.values import Flags, Floats, Indices
from purc_ext.outputs.gis.shapes import LINK_KEY, Shapes, link_keys
from purc_ext.pictures.cartography import IDLE_COLOUR, is_connector, project, round_down
from purc_ext.pictures.report.markup import (
    ARROW,
    Html,
    asset,
    join,
    number,
    panel,
    swatch,
    table,
    tag,
)

_SHORT_ID = 6  # characters; longer node ids, such as OpenStreetMap's, would cover the streets
# These are joined into one.
_SCRIPTS = ("map_drawing.js", "map_details.js", "map_junction.js", "map_controls.js")
_TABLE_ROWS = 10
_GRID = 1_000_000  # points are rounded to this many steps across the first view


@dataclass(frozen=True, kw_only=True, eq=False)
class Theme:
    """What a map shows. Arrays are per link.

    Attributes:
        weight: sets the width; a link without any is a hairline, called `idle_label`.
        thinnest: the least width of the others, in px.
        band: a position in `bands`, which holds labels and colours. Later bands lie on top.
        details: the numbers shown on hover, by label.
    """

    heading: str
    weight: Floats
    weight_label: str
    thinnest: float = 0.5
    band: Indices
    bands: Sequence[tuple[str, str]]
    band_label: str
    idle_label: str
    idle_colour: str = IDLE_COLOUR
    details: dict[str, Floats]


def link_map(
    links: pd.DataFrame,
    shapes: Shapes | None,
    crs: str | None,
    *themes: Theme,
    turns: pd.DataFrame | None = None,
) -> Html:
    """It opens on the first theme, and has buttons for them if there are several.

    `turns` holds the rows of turns.csv, which a click on a junction shows.
    """
    heading = themes[0].heading if len(themes) == 1 else "Map"
    if shapes is None:
        note = "There is no map, because the network has no coordinates. Give it a node file."
        return panel(heading, note=note, id="no-map", wide=True)
    connector = is_connector(links)
    drawn = np.array([shape is not None for shape in shapes])
    if not (drawn & ~connector).any():
        connector[:] = False
    roads = drawn & ~connector
    data = _geometry(shapes, crs) | {
        "themes": [_theme_data(each, roads) for each in themes],
        "connector": connector.astype(int).tolist(),
        **dict(zip(("id", "from", "to"), zip(*link_keys(links), strict=True), strict=True)),
        "name": _names(links),
        "turns": None if turns is None else _turn_data(links, turns),
    }
    # With no "<" in it, the data cannot end its script element.
    encoded = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    longest_id = max(len(node) for _, *ends in link_keys(links) for node in ends)
    body = Template(asset("map.html")).substitute(
        legend=_legend(themes, roads, has_connectors=bool(connector.any())),
        find="Find a link by id or name" if turns is None else "Find a link, or node ID",
        labelled=" checked" * (longest_id <= _SHORT_ID),
        data=encoded,
        script="\n".join(map(asset, _SCRIPTS)),
    )
    note = "Each direction lies to the right of its road. Drag, scroll to zoom, point for details."
    if turns is not None:
        note += " Click a junction for its turning volumes."
    if not drawn.all():
        note += f" Not drawn for lack of coordinates: {(~drawn).sum():,} of {len(drawn):,} links."
    return panel(heading, Html(body), note=note, id="map-panel", wide=True)


def top_links(
    links: pd.DataFrame,
    size: Floats,
    header: Sequence[str],
    cells: Callable[[int], Sequence[object]],
) -> Html:
    """A table of the roads with the largest positive `size`; `cells` gives a link's numbers."""
    connector = is_connector(links)
    roads = np.flatnonzero((size > 0) & ~connector)
    if not len(roads):
        return tag("p", "None.", class_="note")
    ranked = roads[np.argsort(-size[roads], kind="stable")]
    top, notes = ranked[:_TABLE_ROWS], ["Connectors are not ranked."] * bool(connector.any())
    streets = pd.Series(_names(links.iloc[ranked]) or [""] * len(ranked))
    leading = ranked[((streets == "") | ~streets.duplicated()).to_numpy()]
    # A street of many short links would fill the table.
    if len(leading) >= _TABLE_ROWS and not np.array_equal(top, leading[:_TABLE_ROWS]):
        top = leading[:_TABLE_ROWS]
        notes.append("Each named road is listed once, by its first link in this order.")
    chosen = links.iloc[top]
    names = _names(chosen) or [""] * len(top)
    rows = (
        (join([link_id, tag("small", name) if name else ""]), f"{start} {ARROW} {end}", *cells(row))
        for row, (link_id, start, end), name in zip(top, link_keys(chosen), names, strict=True)
    )
    ranking = table(("Link", "Nodes", *header), rows, text_columns=2, links=top)
    return join([ranking, tag("p", " ".join(notes), class_="note") if notes else ""])


def _names(links: pd.DataFrame) -> list[str] | None:
    if "name" not in links:
        return None
    return ["" if pd.isna(name) else str(name) for name in links["name"].tolist()]


def _theme_data(theme: Theme, roads: Flags) -> dict[str, Any]:
    widest = float(theme.weight[roads].max())
    return {
        "weight": _rounded(theme.weight),
        "widest": widest,
        "thinnest": theme.thinnest,
        "samples": [(size, number(size)) for size in _samples(widest)],
        "band": theme.band.tolist(),
        "idleColour": theme.idle_colour,
        "colours": [colour for _, colour in theme.bands],
        "details": [(label, _rounded(values)) for label, values in theme.details.items()],
    }


def _turn_data(links: pd.DataFrame, turns: pd.DataFrame) -> dict[str, Any]:
    """Each turn's links by their rows. Turns between links that are not there are left out."""
    row = {key: at for at, key in enumerate(link_keys(links))}
    sides = []
    for names in (("from_link", "from_node", "via_node"), ("to_link", "via_node", "to_node")):
        keys = link_keys(turns[list(names)].set_axis(LINK_KEY, axis=1))
        found = np.array([row.get(key, -2) for key in keys], dtype=np.int64)
        sides.append(np.where(turns[names[0]].isna(), -1, found))
    known = (np.minimum(*sides) >= -1) & (np.maximum(*sides) >= 0)
    classes = [name for name in turns.columns if name.startswith("flow_")]
    labels = {"flow": "PCE"} | {
        name: name.removeprefix("flow_") for name in classes if len(classes) > 1
    }
    return {
        "before": sides[0][known].tolist(),
        "after": sides[1][known].tolist(),
        "banned": turns["banned"].to_numpy(dtype=int)[known].tolist(),
        "flows": [
            (label, _rounded(turns[name].to_numpy()[known])) for name, label in labels.items()
        ],
    }


def _geometry(shapes: Shapes, crs: str | None) -> dict[str, Any]:
    drawing = project(shapes, crs)
    size = drawing.high - drawing.low
    step = max(float(size.max()) / _GRID, 1e-100)
    points = np.clip((drawing.points - drawing.low) / step, -1e12, 1e12)
    return {
        "points": points.round().astype(np.int64).ravel().tolist(),
        "starts": drawing.starts.tolist(),
        "size": (size / step).tolist(),
        "metres": drawing.metres and drawing.metres * step,
    }


def _legend(themes: Sequence[Theme], shown: Flags, *, has_connectors: bool) -> Html:
    buttons = (
        tag("label", Html(f'<input type="radio" name="theme"{" checked" * (at == 0)}>'), t.heading)
        for at, t in enumerate(themes)
    )
    toggle = tag("label", Html('<input type="checkbox" id="connectors">'), "Show connectors")
    return join(
        [
            tag("div", *buttons, id="themes") if len(themes) > 1 else "",
            *(_key(each, shown) for each in themes),
            tag("ul", id="widths"),
            toggle if has_connectors else "",
        ]
    )


def _key(theme: Theme, shown: Flags) -> Html:
    active = shown & (theme.weight > 0)
    counts = np.bincount(theme.band[active], minlength=len(theme.bands))
    entries = [(*band, count, "band") for band, count in zip(theme.bands, counts, strict=True)]
    entries.append((theme.idle_label, theme.idle_colour, (shown & ~active).sum(), "idle"))
    rows = (
        tag("li", swatch(colour), label, tag("small", f"{count:,}"), class_=kind)
        for label, colour, count, kind in entries
        if count
    )
    return tag(
        "div",
        tag("h3", theme.band_label, tag("small", "links")),
        tag("ul", *rows),
        tag("h3", theme.weight_label) if active.any() else "",
        class_="theme",
    )


def _samples(widest: float) -> list[float]:
    """Round weights for the legend."""
    return [round_down(widest / part) for part in (1, 2.5, 10)] if widest > 1e-100 else []


def _rounded(values: Floats) -> list[float | str | None]:
    """Six digits keep the page small. JSON has no infinity, but JavaScript reads its name."""
    return [
        float(f"{value:.6g}") if math.isfinite(value) else "Infinity" if value > 0 else None
        for value in values.tolist()
    ]
