import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import torch
from support import public_problem, small_grid, two_parallel_links
from torch import func
from torch.autograd import forward_ad, functional

import purc_ext
from purc_ext import Demand, InputError, Network, TravelClass, equilibrium_flow, loaded_flow
from purc_ext.solvers.newton.loader import PairLoader

# torch warns of its own code when forward mode is first used.
pytestmark = pytest.mark.filterwarnings("ignore:`torch.jit.script`:DeprecationWarning")

TIGHT = 1e-12
INPUTS = ("extra_cost", "capacity", "free_flow_time", "trips", "time_weight")


def ladder(**changes):
    """Two rows of three nodes. Link 9 is too slow to be used; 1 and 10 are parallel."""
    random = np.random.default_rng(3)
    time = random.uniform(1, 2, 10)
    time[8] = 30
    network = Network(
        [1, 2, 4, 5, 1, 2, 3, 5, 1, 1],
        [2, 3, 5, 6, 4, 5, 6, 2, 6, 2],
        time,
        random.uniform(4, 8, 10),
        length=random.uniform(1, 2, 10),
    )
    return network.replace(**changes)


def one_class(**options):
    return [TravelClass(Demand([1, 1, 4], [6, 3, 3], [6.0, 3.0, 2.0]), **options)]


def two_classes():
    trucks = TravelClass(
        Demand([1, 2], [6, 6], [1.0, 2.0]),
        name="truck",
        pce=2.5,
        time_weight=0.3,
        distance_weight=0.1,
        demand_factor=0.8,
        perturbation="quadratic",
        scale=2.0,
        banned_links=[10],
    )
    return [*one_class(name="car"), trucks]


def leaf(values):
    return torch.tensor(np.array(values, dtype=float), requires_grad=True)


def passes_gradcheck(function, network, classes, name, **options):
    values = {
        "extra_cost": [np.full((len(classes), network.n_links), 0.1)],
        "capacity": [network.capacity],
        "free_flow_time": [network.free_flow_time],
        "trips": [each.demand.trips for each in classes],
        "time_weight": [[each.time_weight for each in classes]],
    }[name]

    def flow(*tensors):
        given = {name: tensors if name == "trips" else tensors[0]}
        return function(network, classes, tol=TIGHT, **given, **options)

    limits = {"eps": 1e-5, "atol": 1e-6, "rtol": 1e-5}
    return torch.autograd.gradcheck(flow, list(map(leaf, values)), check_forward_ad=True, **limits)


@pytest.mark.parametrize("name", INPUTS)
@pytest.mark.parametrize("function", [equilibrium_flow, loaded_flow])
@pytest.mark.parametrize(
    ("classes", "by_class"),
    [(one_class, False), (two_classes, False), (two_classes, True)],
    ids=["one class", "two classes", "by class"],
)
def test_gradcheck_passes_for_every_input(function, classes, by_class, name):
    assert passes_gradcheck(function, ladder(), classes(), name, by_class=by_class)


def own_delay(volume, network):
    return network.free_flow_time * np.exp(0.3 * volume / network.capacity)


@pytest.mark.parametrize("name", ["extra_cost", "capacity", "free_flow_time"])
@pytest.mark.parametrize("delay", ["bpr2", "conical", "inrets", "akcelik", own_delay])
def test_gradcheck_passes_for_every_delay_function(delay, name):
    assert passes_gradcheck(equilibrium_flow, ladder(delay=delay, preload=0.5), one_class(), name)


@pytest.mark.parametrize("name", INPUTS)
def test_gradcheck_passes_with_zones_of_several_nodes(name):
    network = ladder(zones={"west": [1, 4], "east": [3, 6], "middle": [2]}, closed_nodes=[3])
    demand = Demand(["west", "west", "middle"], ["east", "middle", "east"], [9.0, 2.0, 3.0])
    classes = [TravelClass(demand, scale_by_length=True)]
    assert passes_gradcheck(equilibrium_flow, network, classes, name)


def test_gradcheck_passes_for_repeated_and_intrazonal_rows():
    classes = [TravelClass(Demand([1, 4, 1, 2], [6, 3, 6, 2], [4.0, 2.0, 3.0, 5.0]))]
    assert passes_gradcheck(equilibrium_flow, ladder(), classes, "trips")


def test_gradcheck_passes_for_a_cost_and_a_weight_that_classes_share():
    def flow(cost, weight):
        arguments = {"extra_cost": cost, "time_weight": weight, "tol": TIGHT}
        return equilibrium_flow(ladder(), two_classes(), **arguments)

    assert torch.autograd.gradcheck(flow, (leaf([0.1] * 10), leaf(0.4)), eps=1e-5, atol=1e-6)


@pytest.mark.parametrize("function", [equilibrium_flow, loaded_flow])
@pytest.mark.parametrize("trips", [[6.0, 0.0, 2.0], [0.0, 0.0, 0.0]])
def test_a_row_without_trips_has_the_gradient_of_its_first_trip(function, trips):
    def flow(trips):
        return function(ladder(), one_class(), trips=trips, tol=TIGHT)

    at, step = torch.tensor(trips, dtype=torch.float64), torch.tensor([0, 1e-6, 0]).double()
    jacobian = torch.autograd.functional.jacobian(flow, at)

    expected = (flow(at + 2 * step) - flow(at + step)) / 1e-6
    torch.testing.assert_close(jacobian[:, 1], expected, atol=1e-5, rtol=0)


def test_a_free_flow_time_of_zero_has_its_one_sided_gradient():
    def flow(time):
        return equilibrium_flow(ladder(), one_class(), free_flow_time=time, tol=TIGHT)

    at = torch.tensor(ladder().free_flow_time)
    at[5] = 0
    step = 1e-6 * torch.eye(10, dtype=torch.float64)[5]

    expected = (flow(at + step) - flow(at)) / 1e-6
    jacobian = torch.autograd.functional.jacobian(flow, at)
    torch.testing.assert_close(jacobian[:, 5], expected, atol=1e-4, rtol=0)


def flow_of_all_inputs(x):
    """Every input of two classes depends on the five numbers, some of them not linearly."""
    network, wave = ladder(), torch.linspace(0.5, 1.5, 10, dtype=torch.float64)
    return equilibrium_flow(
        network,
        two_classes(),
        extra_cost=0.1 * x[0] ** 2 * wave,
        capacity=torch.tensor(network.capacity) * x[1] ** wave,
        free_flow_time=torch.tensor(network.free_flow_time) * x[2] ** wave,
        time_weight=[0.5 * x[3], 0.3],
        trips=[x[4] * 4 * wave[:3], [1.0, 2 * x[4]]],
        tol=TIGHT,
    )


AT, UNIT = torch.full((5,), 1.1, dtype=torch.float64), torch.eye(5, dtype=torch.float64)


def by_dual_numbers(function, at, direction):
    with forward_ad.dual_level():
        return forward_ad.unpack_dual(function(forward_ad.make_dual(at, direction)))


def from_columns(jvp):
    return lambda f: torch.stack([jvp(f, AT, each)[1] for each in UNIT], dim=1)


JACOBIANS = {
    "functional.jvp": from_columns(functional.jvp),
    "dual numbers": from_columns(by_dual_numbers),
    "func.jvp": from_columns(lambda f, at, direction: func.jvp(f, (at,), (direction,))),
    "func.grad": lambda f: torch.stack([func.grad(lambda x, i=i: f(x)[i])(AT) for i in range(10)]),
    "func.jacrev": lambda f: func.jacrev(f)(AT),
    "func.jacfwd": lambda f: func.jacfwd(f)(AT),
}


@pytest.mark.parametrize("mode", JACOBIANS)
def test_every_mode_of_torch_gives_the_jacobian_of_central_differences(mode):
    columns = [flow_of_all_inputs(AT + d) - flow_of_all_inputs(AT - d) for d in 1e-5 * UNIT]
    expected = torch.stack(columns, dim=1) / 2e-5

    found = JACOBIANS[mode](flow_of_all_inputs)

    assert (expected.abs().amax(dim=0) > 0.01).all()
    torch.testing.assert_close(found, expected, atol=1e-6, rtol=1e-5)


def backward_twice(function):
    at = AT.clone().requires_grad_()
    torch.autograd.grad(function(at), at, create_graph=True)[0].sum().backward()


SECOND_DERIVATIVES = {
    "functional.hessian": lambda f: functional.hessian(f, AT),
    "functional.hvp": lambda f: functional.hvp(f, AT, UNIT[0]),
    "functional.vhp": lambda f: functional.vhp(f, AT, UNIT[0]),
    "backward twice": backward_twice,
    "forward over reverse": lambda f: func.hessian(f)(AT),
    "reverse over reverse": lambda f: func.jacrev(func.jacrev(f))(AT),
    "reverse over forward": lambda f: func.jacrev(func.jacfwd(f))(AT),
    "forward over forward": lambda f: func.jacfwd(func.jacfwd(f))(AT),
}


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("mode", SECOND_DERIVATIVES)
def test_a_second_derivative_raises(mode, power):
    with pytest.raises(NotImplementedError, match="no second derivatives"):
        SECOND_DERIVATIVES[mode](lambda x: flow_of_all_inputs(x)[0] ** power)


def test_a_batch_of_equilibria_is_refused():
    with pytest.raises(NotImplementedError, match="loop over the inputs"):
        func.vmap(flow_of_all_inputs)(AT + 0.1 * UNIT)


def test_closed_links_and_unlimited_capacities_have_gradient_zero():
    time, capacity = ladder().free_flow_time.copy(), ladder().capacity.copy()
    time[9], capacity[0] = np.inf, np.inf
    time, capacity, weight = leaf(time), leaf(capacity), leaf(0.5)

    flow = equilibrium_flow(
        ladder(), one_class(), free_flow_time=time, capacity=capacity, time_weight=weight
    )
    flow.square().sum().backward()

    assert time.grad[9] == capacity.grad[9] == capacity.grad[0] == 0
    assert all(each.grad.isfinite().all() for each in (time, capacity, weight))


def test_two_parallel_links_have_the_closed_form_gradient():
    cost = leaf([0.0, 0.0])

    loaded_flow(*two_parallel_links(), extra_cost=cost)[0].backward()

    # ln(1 + x) - ln(2 - x) = c2 - c1, at x = 0.649502.
    slope = 1 / (1 / 1.649502 + 1 / 1.350498)
    np.testing.assert_allclose(cost.grad, [-slope, slope], atol=1e-6)


@pytest.mark.parametrize("name", INPUTS)
def test_anaheim_directional_derivative_matches_central_differences(shared, name):
    network, demand = public_problem(shared, "anaheim")
    at = {
        "extra_cost": np.full(network.n_links, 0.1),
        "capacity": network.capacity,
        "free_flow_time": network.free_flow_time,
        "trips": demand.trips,
        "time_weight": np.array([0.5]),
    }[name]
    random = np.random.default_rng(0)
    direction = torch.tensor(at * random.normal(size=len(at)))
    weights = torch.tensor(random.normal(size=network.n_links))

    def loss(value):
        # The difference divides the solver's error by the tiny step, so it must be smaller still.
        return equilibrium_flow(network, demand, tol=TIGHT / 30, **{name: value}) @ weights

    # The flows have a kink wherever a link enters a pair's use, and longer steps cross some.
    value, step = leaf(at), 1e-7
    loss(value).backward()

    with torch.no_grad():
        expected = (loss(value + step * direction) - loss(value - step * direction)) / (2 * step)
    assert float(value.grad @ direction) == pytest.approx(float(expected), rel=1e-4)


def central_difference(network, classes, changes):
    """`changes` holds a change in cost per link for each class."""

    def flow(step):
        changed = [
            replace(each, extra_cost=step * change)
            for each, change in zip(classes, changes, strict=True)
        ]
        return purc_ext.assign(network, changed, tol=TIGHT).flow

    return (flow(1e-5) - flow(-1e-5)) / 2e-5


@pytest.mark.parametrize("classes", [one_class(), two_classes()])
def test_flow_change_matches_central_differences(classes):
    change = np.random.default_rng(0).normal(size=10)
    result = purc_ext.assign(ladder(), classes, tol=TIGHT)

    expected = central_difference(ladder(), classes, [change] * len(classes))
    np.testing.assert_allclose(purc_ext.flow_change(result, change), expected, atol=1e-6)


def test_flow_change_for_one_class_leaves_the_costs_of_the_other():
    change = np.random.default_rng(1).normal(size=10)
    result = purc_ext.assign(ladder(), two_classes(), tol=TIGHT)

    expected = central_difference(ladder(), two_classes(), [0 * change, change])
    np.testing.assert_allclose(purc_ext.flow_change(result, {"truck": change}), expected, atol=1e-6)


def test_flow_change_works_on_a_result_of_the_papers_method():
    change = np.random.default_rng(2).normal(size=10)
    result = purc_ext.assign(ladder(), one_class(), method="qn-agd-star", tol=1e-9)

    expected = central_difference(ladder(), one_class(), [change])
    np.testing.assert_allclose(purc_ext.flow_change(result, change), expected, atol=1e-5)


def test_jacobian_columns_match_central_differences_and_take_both_ways_of_a_road():
    network = ladder(link_id=[*"abcdefgfij"])
    result = purc_ext.assign(network, two_classes()[:1], tol=TIGHT)

    columns = purc_ext.flow_jacobian(result, ["f", "a"])

    for column, link_id in zip(columns.T, "fa", strict=True):
        expected = central_difference(network, one_class(), [network.link_id == link_id])
        np.testing.assert_allclose(column, expected, atol=1e-6)


def test_flow_change_and_jacobian_import_no_torch():
    script = """
import sys, purc_ext
network = purc_ext.grid_network(1)
result = purc_ext.assign(network, purc_ext.gravity_demand(network))
purc_ext.flow_change(result, network.length)
purc_ext.flow_jacobian(result, [1, 2])
print("torch" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "False", done.stderr


def test_a_warm_state_gives_the_same_flows_in_fewer_passes(monkeypatch):
    network, demand = small_grid(2)
    state, passes, load = purc_ext.WarmState(), [], PairLoader.load
    equilibrium_flow(network, demand, warm_start=state, tol=1e-9)
    monkeypatch.setattr(PairLoader, "load", lambda *a, **k: passes.append(1) or load(*a, **k))
    toll = np.random.default_rng(0).uniform(0, 0.01, network.n_links)

    cold = equilibrium_flow(network, demand, extra_cost=toll, tol=1e-9)
    cold_passes = len(passes)
    warm = equilibrium_flow(network, demand, extra_cost=toll, warm_start=state, tol=1e-9)

    assert 0 < len(passes) - cold_passes < cold_passes
    torch.testing.assert_close(warm, cold, rtol=1e-6, atol=0)


def test_a_later_warm_solve_leaves_the_gradient_of_an_earlier_one():
    def gradient(later_toll):
        toll, state = leaf([0.0] * 10), purc_ext.WarmState()
        flow = equilibrium_flow(ladder(), one_class(), extra_cost=toll, warm_start=state)
        equilibrium_flow(ladder(), one_class(), extra_cost=later_toll, warm_start=state)
        return torch.autograd.grad(flow.square().sum(), toll)[0]

    assert torch.equal(gradient(np.arange(10.0)), gradient(0.0))


def test_float32_inputs_give_float32_flows_and_gradients():
    toll = torch.zeros(10, requires_grad=True)

    flow = equilibrium_flow(ladder(), one_class(), extra_cost=toll)
    flow[0].backward()

    assert flow.dtype == toll.grad.dtype == torch.float32
    assert toll.grad[0] < 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"extra_cost": torch.zeros(9)}, r"extra_cost must be .* \(2, 10\), not \(9,\)"),
        ({"extra_cost": torch.zeros(3, 10)}, "extra_cost must be real numbers that fit"),
        ({"extra_cost": "high"}, "extra_cost must be real numbers"),
        ({"extra_cost": torch.zeros(10, dtype=torch.complex64)}, "extra_cost must be"),
        ({"extra_cost": torch.full((10,), torch.nan)}, "extra_cost must be a finite number"),
        ({"extra_cost": torch.full((10,), -9.0)}, "must not be negative"),
        ({"capacity": torch.ones(2, 10)}, "capacity must be real numbers that fit"),
        ({"capacity": -torch.ones(10)}, "capacity must not be negative"),
        ({"free_flow_time": torch.ones(11)}, "free_flow_time must be real numbers that fit"),
        ({"time_weight": torch.ones(3)}, "time_weight must be real numbers that fit"),
        ({"time_weight": torch.tensor(0.0)}, "time_weight must be a positive number"),
        ({"trips": torch.ones(3)}, "one set of trips for each of the 2 classes"),
        ({"trips": torch.tensor(1.0)}, "one set of trips for each of the 2 classes"),
        ({"trips": torch.ones(2)}, "one set of trips for each of the 2 classes"),
        ({"trips": [torch.ones(3), torch.ones(3)]}, r"trips must be .* shape \(2,\)"),
        ({"scale": torch.ones(10, requires_grad=True)}, "scale is a tensor that needs a gradient"),
        ({"toll": 1.0}, "unknown option 'toll'"),
    ],
)
def test_bad_inputs_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        equilibrium_flow(ladder(), two_classes(), **arguments)


@pytest.mark.parametrize(
    ("function", "argument", "message"),
    [
        (purc_ext.flow_change, np.ones(3), "cost_change must be one number or one per link"),
        (purc_ext.flow_change, {"bus": np.ones(10)}, "unknown class 'bus'"),
        (purc_ext.flow_jacobian, [77], "no link with id 77"),
    ],
)
def test_bad_changes_are_named(function, argument, message):
    with pytest.raises(InputError, match=message):
        function(purc_ext.assign(ladder(), two_classes()), argument)


def test_a_gradient_that_is_not_finite_is_refused():
    flow = equilibrium_flow(ladder(), one_class(), extra_cost=leaf([0.0] * 10))

    with pytest.raises(InputError, match="not finite"):
        flow.sqrt().sum().backward()


def test_an_unconverged_solve_raises_instead_of_giving_wrong_gradients():
    with pytest.raises(purc_ext.NotConverged):
        equilibrium_flow(*small_grid(2), max_iter=1, tol=TIGHT)


@pytest.mark.parametrize("keeps_shares", [True, False])
def test_threads_that_share_a_result_get_the_answers_of_one_thread(keeps_shares):
    result = purc_ext.assign(*small_grid(3), threads=1)
    copies = [result] * 2 if keeps_shares else [pickle.loads(pickle.dumps(result)) for _ in "ab"]
    changes = np.random.default_rng(0).random((8, result.network.n_links))

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda change: purc_ext.flow_change(copies[0], change), changes))

    np.testing.assert_array_equal(together, [purc_ext.flow_change(copies[1], c) for c in changes])
