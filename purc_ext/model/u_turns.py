"""Which U-turns could pay, and so need a junction split to ban them or to charge for them.

A U-turn can only serve to get round a ban or a penalty: a trip leaves that junction, turns round
somewhere, and comes back the way it went. What follows is a forecast, which the solver checks.
"""

import numpy as np

from purc_ext import _core
from purc_ext.basics.matching import matches
from purc_ext.basics.values import LARGEST, Flags, Floats, Indices
from purc_ext.model.graph import Graph
from purc_ext.model.network import topology_of
from purc_ext.model.problem import Problem


def restricted_turns(problem: Problem) -> Flags:
    """[class, turn]: no U-turns, but those that cost more than their two links account for."""
    turns, graph = problem.turns, problem.graph
    assert turns is not None
    before, after = graph.links_at(turns.before), graph.links_at(turns.after)
    on_links = problem.penalty[:, before] + problem.penalty[:, after]
    usable = problem.usable[:, before] & problem.usable[:, after]
    return usable & ~turns.is_u_turn & (turns.penalty > on_links * (1 + 1e-9))


def likely_u_turns(problem: Problem, time: Floats, crowding: float, threads: int) -> Flags:
    """Per turn, whether it lies within reach of a restricted one. `time` is per row.

    A trip goes out and back only as far as that costs less than the best lawful way from the
    junction before the restricted turn to the one after it. Each link of that way is taken to cost
    `crowding` scales more, for its perturbation; 1 is the most.
    """
    turns, graph, topology = problem.turns, problem.graph, topology_of(problem.network)
    assert turns is not None
    u_turns = np.flatnonzero(turns.is_u_turn)
    out, back = turns.before[u_turns], turns.after[u_turns]
    likely = np.zeros(len(turns.before), dtype=bool)
    costs = problem.cost(graph.spread(time, 0.0))
    for cost, scale, restricted in zip(
        costs, problem.scale, restricted_turns(problem), strict=True
    ):
        before, after = turns.before[restricted], turns.after[restricted]
        first, last = graph.links_at(before), graph.links_at(after)
        ends = graph.junction[graph.tail[first]], graph.junction[graph.head[last]]
        way_round = _least_costs(graph, cost + crowding * scale, *ends, threads)
        way_round -= cost[first] + cost[last]
        found = np.isfinite(way_round)
        way_round[~found] = way_round[found].max() if found.any() else LARGEST
        budget = np.zeros(problem.network.n_nodes)
        np.maximum.at(budget, topology.head[before], way_round)
        round_trip = cost[graph.links_at(out)] + cost[graph.links_at(back)]
        while True:
            left = budget[topology.tail[out]] - round_trip
            if not (left > budget[topology.head[out]]).any():
                break
            np.maximum.at(budget, topology.head[out], left)
        likely[u_turns[left > 0]] = True
    return likely


def _least_costs(graph: Graph, cost: Floats, start: Indices, end: Indices, threads: int) -> Floats:
    """From any node of each junction `start` to any of its `end`."""
    ends, which = np.unique(end, return_inverse=True)
    goal, node = matches(ends, graph.junction)
    links = np.append(graph.tail, node), np.append(graph.head, graph.n_nodes + goal)
    wider = _core.Graph(graph.n_nodes + len(ends), *(each.astype(np.int32) for each in links))
    cost, least = np.pad(cost, (0, len(node))), np.full(len(start), np.inf)
    order = np.argsort(which, kind="stable")
    asked, node = matches(start[order], graph.junction)
    pairs = (each.astype(np.int32) for each in (node, graph.n_nodes + which[order[asked]]))
    np.minimum.at(least, order[asked], _core.least_costs(wider, cost, *pairs, threads))
    return least
