"""The report of one run."""

from pathlib import Path
from typing import TYPE_CHECKING

from purc_ext.errors import InputError, warn
from purc_ext.outputs.atomic import PathLike
from purc_ext.outputs.folder import REPORT, require_room
from purc_ext.outputs.results import AnyResult, StoredResult, contents_of, stored_with_turns
from purc_ext.pictures.cartography import CONGESTION_BANDS, congestion_band
from purc_ext.pictures.report.convergence import convergence_plot
from purc_ext.pictures.report.link_map import Theme, link_map, top_links
from purc_ext.pictures.report.markup import (
    Html,
    cards,
    headline,
    join,
    number,
    panel,
    swatch,
    table,
    write_page,
)
from purc_ext.pictures.report.totals import (
    model_facts,
    outcome,
    totals,
    turn_time,
    vehicle_distance,
    vehicle_total,
    warnings_about,
)

if TYPE_CHECKING:
    from purc_ext.analysis.calibration.validation import Validation


def write_report(
    result: AnyResult,
    path: PathLike | None = None,
    *,
    title: str | None = None,
    validation: "Validation | None" = None,
) -> Path:
    """Writes one HTML page that works offline, and returns its path.

    Args:
        result: a result, or its folder.
        path: by default report.html in the result's folder.
        validation: of this result. It adds a map of the differences, a scatter plot and tables.
    """
    run = stored_with_turns(result)
    if path is None:
        folder = contents_of(run).folder
        if folder is None:
            raise InputError("this result has no folder, so give write_report a path for the page")
        require_room(folder, [REPORT])
        path = folder / REPORT
        if validation is None and path.is_file() and b' id="scatter"' in path.read_bytes():
            warn(f"{path} no longer shows the counts; validate again to add them")
    network = run.summary["network"]
    subtitle = [network["file"], f"{network['links']:,} links", outcome(run)]
    figures = (
        (each.label, headline(each.value), each.unit)
        for each in totals(run)
        if each.value is not None
    )
    themes, count_panels = [_theme(run)], []
    if validation is not None:
        from purc_ext.pictures.report import counts  # it brings SciPy

        counts.require_same_flows(validation, run)
        themes.insert(0, counts.difference_theme(validation))
        count_panels = counts.count_panels(validation)
    contents = contents_of(run)
    content = [
        *warnings_about(run),
        cards(figures),
        link_map(contents.links, contents.shapes, network["crs"], *themes, turns=contents.turns),
        *count_panels,
        panel("Busiest links", _ranking(run, "flow"), id="busiest"),
        panel("Most congested links", _ranking(run, "volume_over_capacity"), id="congested"),
        panel("Convergence", convergence_plot(run), id="convergence"),
        panel("Trips", _trips(run), _classes(run), id="trips"),
        panel("Model solved", model_facts(run), id="model", wide=True),
    ]
    line = join([" \N{MIDDLE DOT} ".join(filter(None, subtitle))])
    return write_page(path, title or "Traffic assignment", line, content)


def _theme(run: StoredResult) -> Theme:
    links, units = contents_of(run).links, run.summary["units"]
    time, length = (f" ({units[what]})" if what in units else "" for what in ("time", "length"))
    classes = run.class_flow if len(run.class_flow) > 1 else {}
    columns = {
        "Flow (PCE)": "flow",
        **{f"{name} (vehicles)": f"flow_{name}" for name in classes},
        "Preload (PCE)": "preload",
        "Capacity": "capacity",
        "Volume / capacity": "volume_over_capacity",
        f"Time{time}": "time",
        f"Free-flow time{time}": "free_flow_time",
        f"Length{length}": "length",
    }
    return Theme(
        heading="Link flows",
        weight=run.flow,
        weight_label="Flow (PCE)",
        band=congestion_band(links["volume_over_capacity"].to_numpy()),
        bands=CONGESTION_BANDS,
        band_label="Volume / capacity",
        idle_label="no flow",
        details={label: links[name].to_numpy() for label, name in columns.items() if name in links},
    )


def _ranking(run: StoredResult, column: str) -> Html:
    """The roads with the highest values in a column."""
    links = contents_of(run).links

    def cells(row: int) -> tuple[object, ...]:
        link = links.iloc[row]
        ratio = link["volume_over_capacity"]
        colour = CONGESTION_BANDS[int(congestion_band(ratio))][1]
        times = (number(link[name], 2) for name in ("time", "free_flow_time"))
        return number(link["flow"]), join([number(ratio, 2), swatch(colour)]), *times

    header = ("Flow", "V / C", "Time", "Free-flow time")
    return top_links(links, links[column].to_numpy(), header, cells)


def _trips(run: StoredResult) -> Html:
    trips = run.summary["trips"]
    labels = {
        "assigned": "Assigned",
        "intrazonal": "Intrazonal, not loaded",
        "unreachable": "Unreachable, left out",
        "input": "Input",
    }
    rows = (
        (label, number(trips[key]), f"{trips[key] / (trips['input'] or 1):.1%}")
        for key, label in labels.items()
    )
    return table(("Trips", "Vehicles", "Share"), rows)


def _classes(run: StoredResult) -> Html:
    rows = (
        (
            each["name"],
            number(each["pce"]),
            number(vehicle_total(run, flow, "time") + turn_time(each)),
            number(vehicle_distance(run, flow)[0]),
        )
        for each, flow in zip(run.summary["classes"], run.class_flow.values(), strict=False)
    )
    return table(("Class", "PCE", "Travel time", "Distance"), rows)
