"""A trip table fitted to counts, with the evidence that a planner must show for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from purc_ext.analysis.calibration import agreement
from purc_ext.analysis.calibration.adjustment import adjust, class_flows
from purc_ext.analysis.calibration.counts import Counts, Coverage
from purc_ext.analysis.calibration.options import FIT_OPTIONS, FitSettings
from purc_ext.analysis.calibration.validation import (
    Validation,
    as_text,
    by_site,
    compare,
    describe_period,
    overall,
)
from purc_ext.basics.options import picked
from purc_ext.basics.values import Flags, Floats, more_like_it
from purc_ext.errors import InputError, warn
from purc_ext.model.classes import CLASS_OPTIONS, TravelClass, Travellers, as_classes
from purc_ext.model.demand import Demand
from purc_ext.model.network import Network
from purc_ext.model.pairs import demand_zones
from purc_ext.solvers.driver import Solver, refuse_sample, require_converged
from purc_ext.solvers.result import Result, run_of

# A count is not met at GEH 5; nor if it is off by this fraction, with a GEH above the second.
_UNMET_FRACTION, _UNMET_GEH = 0.05, 1.0
_NAMED = 5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DemandFit:
    """Trips adjusted to counts, as `fit_demand` returns them.

    Attributes:
        demand: the new trips in the form that was given: a `Demand`, a class, or a list of classes.
            Its rows are the prior's, and its trips are before any `demand_factor`.
        result: the equilibrium of the new trips.
        before: how the prior meets the counts that were used.
        after: how the new table meets them.
        kept_out_before: how the prior meets the counts that were kept out; None if there are none.
        kept_out_after: how the new table meets those.
        unmet: the rows of `after.to_frame()` that are left with a GEH of 5 or more, or more than 5%
            off with a GEH above 1. The worst comes first.
        movement: the slope and R squared of the new table on the prior, by cells, by origins and by
            destinations.
        totals: the trips, and their mean length and time, before and after.
        cells_at_limit: how many cells moved as far as `max_factor` lets them.
        solves: how many equilibria were found.
        converged: whether the fit settled within `max_solves`.
    """

    demand: Any
    result: Result
    before: Validation
    after: Validation
    kept_out_before: Validation | None
    kept_out_after: Validation | None
    unmet: pd.DataFrame
    movement: pd.DataFrame
    totals: pd.DataFrame
    cells_at_limit: int
    solves: int
    converged: bool

    def __str__(self) -> str:
        fits = {
            "used, before": self.before,
            "used, after": self.after,
            "kept out, before": self.kept_out_before,
            "kept out, after": self.kept_out_after,
        }
        totals = self.totals.assign(change=self.totals["change"].map("{:+z.1%}".format))
        units = self.result.network.units
        totals = totals.rename(index={f"mean {of}": f"mean {of}, {units[of]}" for of in units})
        state = "settled after" if self.converged else "stopped unsettled after"
        parts = [
            describe_period(self.after),
            as_text("Counts", overall({name: v for name, v in fits.items() if v is not None})),
            as_text("New on prior", self.movement),
            ""
            if totals.empty
            else totals.rename(columns=str.capitalize).to_string(float_format="{:,.6g}".format),
            as_text("Not met", by_site(self.unmet.head(10))) if len(self.unmet) else "",
            f"{state} {self.solves:,} solves; counts not met: {len(self.unmet):,}; "
            f"cells at the limit of their change: {self.cells_at_limit:,}",
        ]
        return "\n\n".join(filter(None, parts))

    def __repr__(self) -> str:
        shares = (f"{each.geh_below_5:.0%}" for each in (self.before, self.after))
        return f"<DemandFit: {self.after.counts:,} counts, GEH below 5: {' -> '.join(shares)}>"


def fit_to_counts(
    network: Network,
    demand: Travellers,
    counts: Counts,
    period_hours: float,
    progress: bool | None,
    options: dict[str, Any],
) -> DemandFit:
    settings = FitSettings(**picked(FIT_OPTIONS, options))
    classes = as_classes(demand, picked(CLASS_OPTIONS, options))
    solving = {name: v for name, v in options.items() if name not in FIT_OPTIONS | CLASS_OPTIONS}
    refuse_sample(solving, "a fit")
    start = solving.pop("warm_start", None)
    if any(each.time_cost for each in classes):
        raise InputError("a fit needs costs that are linear in time; leave time_cost out")
    coverage = Coverage(counts, network, [each.name for each in classes])
    used = _used(coverage, settings.keep_out)

    hidden = None if progress is None else not progress
    with tqdm(desc="fitting", unit=" solves", leave=False, disable=hidden) as bar:

        def show(modelled: Floats) -> None:
            error = agreement.percent_rmse(modelled[used], counts.count[used])
            bar.set_postfix_str("" if error is None else f"%RMSE {error:.2f}", refresh=False)
            bar.update()

        prior = require_converged(Solver(network, classes, warm_start=start, **solving).run())
        show(coverage.modelled(class_flows(prior)))
        fit = adjust(prior, coverage, counts.weight * used, settings, solving, show)

    def validation(result: Result, chosen: Flags) -> Validation:
        return compare(coverage, class_flows(result), period_hours, chosen)

    after = validation(fit.result, used)
    unmet = _unmet(after.to_frame())
    _warn_of_unmet(coverage, unmet, fit.cells_at_limit)
    if not fit.settled:
        warn(
            f"the fit had not settled after {fit.solves + 1} solves; the table is the best so "
            "far, so raise --max-solves (max_solves=...) to go on"
        )
    return DemandFit(
        demand=_in_form_of(demand, fit.result.classes),
        result=fit.result,
        before=validation(prior, used),
        after=after,
        kept_out_before=None if used.all() else validation(prior, ~used),
        kept_out_after=None if used.all() else validation(fit.result, ~used),
        unmet=unmet,
        movement=_movement(prior, fit.result),
        totals=_totals(prior, fit.result),
        cells_at_limit=fit.cells_at_limit,
        solves=fit.solves + 1,
        converged=fit.settled,
    )


def _used(coverage: Coverage, fraction: float) -> Flags:
    """Per count. All those of a link are drawn together, or one would give away the other."""
    counts = coverage.counts
    used = ~counts.keep_out & (counts.weight > 0)
    if fraction and used.any():
        links = np.unique(coverage.link[used])
        size = max(round(fraction * len(links)), 1)
        used &= ~np.isin(coverage.link, np.random.default_rng(0).permutation(links)[:size])
    if not used.any():
        raise InputError(
            f"{counts.source.path}: every count is kept out or has weight 0; leave some to fit to"
        )
    return used


def _in_form_of(given: Travellers, classes: tuple[TravelClass, ...]) -> Travellers:
    if isinstance(given, Demand):
        return classes[0].demand
    return classes[0] if isinstance(given, TravelClass) else list(classes)


def _unmet(table: pd.DataFrame) -> pd.DataFrame:
    off = table["difference"].abs() > _UNMET_FRACTION * table["count"]
    unmet = (table["geh"] >= agreement.GEH_LIMIT) | (off & (table["geh"] > _UNMET_GEH))
    return table[unmet].sort_values("geh", ascending=False, kind="stable")


def _warn_of_unmet(coverage: Coverage, unmet: pd.DataFrame, cells_at_limit: int) -> None:
    if unmet.empty:
        return
    named = (
        coverage.describe(row, f"is {each['count']:,.6g}, but gets {each['modelled']:,.6g}")
        for row, each in unmet.head(_NAMED).iterrows()
    )
    limit = f", or need more than the limit that holds {cells_at_limit:,} cells"
    warn(
        f"the fit is a compromise: {'; '.join(named)}{more_like_it(max(len(unmet) - _NAMED, 0))}; "
        "these counts contradict one another, the model's routes or the prior"
        f"{limit * (cells_at_limit > 0)}; check them and the network around them"
    )


def _movement(prior: Result, fitted: Result) -> pd.DataFrame:
    """In vehicles, over the cells that have trips. Each class has its own cells and totals."""
    parts = []
    for position, (old, new) in enumerate(zip(prior.classes, fitted.classes, strict=True)):
        origin, destination = demand_zones(prior.network, old.demand)
        ends = {"class": position, "origin": origin, "destination": destination}
        trips = {"old": old.demand.trips, "new": new.demand.trips}
        parts.append(pd.DataFrame(ends | {k: v * old.demand_factor for k, v in trips.items()}))
    cells = pd.concat(parts)
    cells = cells[cells["old"] > 0]
    levels = {
        "cells": ["origin", "destination"],
        "origins": ["origin"],
        "destinations": ["destination"],
    }
    rows = {}
    for level, keys in levels.items():
        new, old = cells.groupby(["class", *keys])[["new", "old"]].sum().to_numpy().T
        rows[level] = agreement.slope(new, old), agreement.r_squared(new, old)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["slope", "r_squared"], dtype=float)


def _totals(prior: Result, fitted: Result) -> pd.DataFrame:
    def figures(result: Result) -> dict[str, float]:
        vehicles, trips = class_flows(result).sum(axis=0), result.trips.assigned or 1
        time = np.where(vehicles > 0, result.time, 0)  # that of a closed link is infinite
        turning = run_of(result).turn_time.sum()
        return {
            "trips": result.trips.input,
            "mean length": (vehicles * result.network.length).sum() / trips,
            "mean time": ((vehicles * time).sum() + turning) / trips,
        }

    totals = pd.DataFrame({"before": figures(prior), "after": figures(fitted)})
    totals = totals[totals["before"] > 0]
    return totals.assign(change=totals["after"] / totals["before"] - 1)
