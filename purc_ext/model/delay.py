"""Link time as a function of volume. The built-in formulas are in csrc/core/delay.h."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from purc_ext import _core
from purc_ext.basics.values import Flags, Floats, as_floats
from purc_ext.errors import InputError
from purc_ext.model.graph import Graph
from purc_ext.model.network import Network, delays_of, links_of
from purc_ext.model.network.delays import DELAY_DEFAULTS, DelayFunction

LONGEST_TIME = 1e100  # kLongest in delay.h
_CONSTANT = len(DELAY_DEFAULTS)
_QUADRATURE_POINTS = 32


def numerical_slope(function: Callable[[Floats], Floats], at: Floats, size: ArrayLike) -> Floats:
    """The derivative of an element-wise function of non-negative values of about `size`."""
    step = 1e-6 * np.maximum(at, size)
    low = np.maximum(at - step, 0)
    return (function(at + step) - function(low)) / (at + step - low)


class LinkDelay:
    """Time, slope and integral on the graph's links. Its extra links take no time.

    Volumes are the assigned ones, in PCE; the preload is added here. A closed link has time 0,
    since nobody may use it and infinity would spoil every sum.

    Attributes:
        table: one row per link, laid out as DelayRow in delay.h.
        empty_time: per link, with no assigned volume.
        has_own_function: whether some link needs the user's function; its row is then constant.
    """

    def __init__(self, network: Network, graph: Graph, in_use: Flags) -> None:
        """`in_use` says, per link of the graph, whether any class may travel it."""
        self._network, self._graph = network, graph
        delays = delays_of(network)
        names = list(DELAY_DEFAULTS)
        kinds = [names.index(d) if isinstance(d, str) else _CONSTANT for d in delays.functions]
        kind = np.array(kinds)[delays.of_link]
        is_open = np.isfinite(network.free_flow_time)
        free_flow_time = np.where(is_open, network.free_flow_time, 0)
        akcelik = kind == names.index("akcelik")
        if (akcelik & (network.alpha > 0)).any() and not network.length.any():
            raise InputError(
                "Akcelik delay grows with a link's length, but the network has no lengths, so "
                "nothing would be congested; give the lengths, or choose another delay"
            )
        power_law = kind <= names.index("bpr2")
        alpha = np.where(akcelik, network.alpha * network.length, network.alpha)
        varies = np.where(akcelik, alpha > 0, free_flow_time > 0) & is_open & (kind != _CONSTANT)
        varies &= ~power_law | ((alpha > 0) & (network.beta > 0))
        has_capacity = network.capacity > 0
        links_of(network).require(
            has_capacity | ~varies | ~graph.gather(in_use),
            "capacity must be positive where the time depends on the volume",
            network.capacity,
            "give it a capacity, as with --fill capacity=VALUE for blanks, or set its alpha to 0",
        )
        free_flow_time = free_flow_time * np.where(power_law & (network.beta == 0), 1 + alpha, 1)
        varies &= has_capacity & np.isfinite(network.capacity)

        self.table = np.column_stack(
            [
                graph.spread(np.where(varies, kind, _CONSTANT), _CONSTANT),
                graph.spread(free_flow_time, 0.0),
                graph.spread(np.where(varies, network.capacity, 1), 1.0),
                *graph.spread([alpha, network.beta, network.preload], 0.0),
            ]
        )
        self._own = [
            (function, np.flatnonzero(graph.spread(delays.links_with(function) & is_open, False)))
            for function in delays.functions
            if callable(function)
        ]
        self.has_own_function = bool(self._own)
        self.empty_time = empty_time = self.time(np.zeros(len(in_use)))
        graph.require(
            empty_time >= 0, "delay must give a time of 0 or more", empty_time, "check beta"
        )

    def time(self, volume: Floats) -> Floats:
        return self._with_own_times(_core.delay(self.table, volume)[0], volume)

    def time_and_slope(self, volume: Floats) -> tuple[Floats, Floats]:
        time, slope = _core.delay(self.table, volume)
        if self._own:
            typical = max(float(volume.mean()), 1e-3)
            own_slope = numerical_slope(self._own_times, volume, typical)
            rounding = 1e-8 * self._own_times(volume) / typical
            self._graph.require(
                own_slope >= -rounding,
                "a delay function's slope must not be negative",
                own_slope,
                in_file=False,
            )
            slope = slope + np.maximum(own_slope, 0)
        return self._with_own_times(time, volume), slope

    def integral(self, volume: Floats) -> Floats:
        """Of the time, from no assigned volume to `volume`."""
        integral = _core.delay_integral(self.table, volume)
        if self._own:
            points, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
            mean = sum(
                weight / 2 * self._own_times(volume * (point + 1) / 2)
                for point, weight in zip(points, weights, strict=True)
            )
            for _, links in self._own:
                integral[links] = (mean * volume)[links]
        return integral

    def excess(self, base: Floats, volume: Floats) -> Floats:
        """The integral from `base` to `volume` of the time less that at `base`; never negative."""
        start, step = self.time(base), volume - base
        rise = self.time(volume) - start
        excess = self.integral(volume) - self.integral(base) - start * step
        # Where that difference would drown in rounding, Simpson's rule is accurate.
        simpson = (4 * (self.time(base + step / 2) - start) + rise) * step / 6
        excess = np.where(np.abs(rise * step) > 1e-7 * start * volume, excess, simpson)
        return np.maximum(np.minimum(excess, rise * step), 0)

    def balance(self, target: Floats, weight: Floats, guess: Floats) -> Floats:
        """Per link, the volume at which volume + weight x time = target, or 0 if it is less."""
        most = np.maximum(target - weight * self.empty_time, 0)
        return _core.balance(self.time_and_slope, target, weight, most, guess)

    def _own_times(self, volume: Floats) -> Floats:
        return self._with_own_times(np.zeros(len(volume)), volume)

    def _with_own_times(self, time: Floats, volume: Floats) -> Floats:
        for function, links in self._own:
            time[links] = self._call(function, links, volume)
        return time

    def _call(self, function: DelayFunction, links: np.ndarray, volume: Floats) -> Floats:
        network, rows = self._network, self._graph.row[links]
        total = self._graph.gather(volume) + network.preload
        time = as_floats("the delay function's result", function(total, network), len(total))
        bad = rows[~(np.isfinite(time[rows]) & (time[rows] >= 0))]
        if len(bad):
            raise InputError(
                f"the delay function must give finite times of 0 or more, but gave {time[bad[0]]} "
                f"for {links_of(network).name(bad[0])} at volume {total[bad[0]]:g}"
            )
        return time[rows]
