"""Bounds on the passes. Each rule of the control has a case that exceeds its bound without it."""

import math

import pytest
from optimality import random_problem
from support import many_pairs, public_problem, small_grid

import purc_ext
from purc_ext.solvers.newton import continuation, damping, loader, method, pace, step

pytestmark = pytest.mark.filterwarnings("ignore:the average trip meets volumes")


def grid(factor, scale):
    return (*small_grid(2), {"demand_factor": factor, "scale": scale})


def tangle(seed, factor, scale):
    return (*random_problem(seed, orders=2), {"demand_factor": factor, "scale": scale})


def steep(seed):
    network, demand = random_problem(seed, orders=3)
    return network.replace(beta=10 if seed % 2 else 6), demand, {"demand_factor": 5, "scale": 0.5}


def converges_within(passes, network, demand, options):
    return purc_ext.assign(network, demand, **options, max_iter=passes, strict=False).converged


# The rule; the constant and the value that switch it off; the case; its bound.
RULES = {
    "damping falls after a good step": (damping, "_LEAST_FACTOR", 1, grid(3, 1), 8),
    "damping rises after a poor step": (damping, "_AFTER_POOR", 1, steep(26), 17),
    "a link has its own damping": (pace, "_SLOW", math.inf, steep(14), 20),
    "not for its neighbours' moves": (damping, "_LEAST_RISE", 1e-9, steep(13), 25),
    "and within a bound": (damping, "_MOST_OWN", 1e12, steep(31), 49),
    "it keeps some for later passes": (damping, "_MOST_KEPT", 0, steep(16), 10),
    "but less as they gain": (damping, "_KEPT_BY_PROGRESS", 1e9, steep(20), 14),
    "unless its mismatch grows": (damping, "_GROWN", 1e30, tangle(4, 10, 0.1), 18),
    "a backtrack aims at the peak": (method, "_SHORTEST_BACKTRACK", 0.5, steep(22), 19),
    "a step has several rounds": (step, "_MAX_ROUNDS", 1, steep(11), 26),
    "a round may be shortened": (step, "_LENGTHS", (1,), steep(13), 26),
    "a stiff problem is eased": (continuation, "_STIFF", math.inf, grid(10, 1), 18),
    "but not near its solution": (continuation, "_NEAR", 0, tangle(0, 3, 1), 8),
    "a last small stage is skipped": (continuation, "_LAST_STAGE", 1, grid(1, 0.001), 8),
}


@pytest.mark.parametrize("rule", RULES)
def test_a_case_needs_each_rule(monkeypatch, rule):
    module, constant, off, case, bound = RULES[rule]

    assert converges_within(bound, *case)
    monkeypatch.setattr(module, constant, off)
    assert not converges_within(bound, *case)


@pytest.mark.parametrize(
    ("constant", "off", "case"),
    [("_NEAR_GOAL", 1, tangle(0, 3, 1)), ("_TRUSTED", 0, (*many_pairs(), {"demand_factor": 3}))],
)
def test_a_step_saves_products_with_all_pairs_and_loses_no_pass(monkeypatch, constant, off, case):
    volume_fall, by_sample = loader.PairLoader.volume_fall, []

    def counted(self, change, *, sample=False):
        by_sample.append(sample)
        return volume_fall(self, change, sample=sample)

    def effort(network, demand, options):
        by_sample.clear()
        return purc_ext.assign(network, demand, **options).iterations, by_sample.count(False)

    monkeypatch.setattr(loader.PairLoader, "volume_fall", counted)
    passes, products = effort(*case)
    monkeypatch.setattr(step, constant, off)
    passes_without, products_without = effort(*case)

    assert passes <= passes_without
    assert products < products_without


def test_a_stage_needs_an_accurate_tangent(shared, monkeypatch):
    case = (*public_problem(shared, "sioux-falls"), {"scale": 0.001})

    assert converges_within(28, *case)
    monkeypatch.setattr(method, "_TANGENT_ACCURACY", 0.08)
    assert not converges_within(28, *case)


def test_the_opening_saves_passes(monkeypatch):
    assert converges_within(4, *many_pairs(), {})
    monkeypatch.setattr(method, "_MAX_OPENING_PASSES", 0)
    assert not converges_within(4, *many_pairs(), {})


@pytest.mark.parametrize(
    ("cases", "bound"),
    [
        ([tangle(seed, 3, 1) for seed in range(10)], 62),
        ([tangle(seed, 10, 0.1) for seed in range(10)], 210),
        ([steep(seed) for seed in range(10, 30)], 440),
        ([grid(1, 1), grid(2, 0.01), grid(5, 0.1)], 40),
    ],
)
def test_a_set_of_cases_takes_few_passes_in_all(cases, bound):
    passes = [purc_ext.assign(*problem, **options).iterations for *problem, options in cases]

    assert sum(passes) <= bound


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        ("sioux-falls", 7),
        ("friedrichshain", 6),
        ("tiergarten", 6),
        ("anaheim", 4),
        ("berlin-mpf", 4),
        ("winnipeg-asym", 9),
        ("chicago-sketch", 4),
    ],
)
def test_the_public_networks_take_few_passes(shared, name, bound):
    assert converges_within(bound, *public_problem(shared, name), {})
