"""Reading the network and the trips that a command names, from two files or a scenario."""

import argparse
from typing import Any

from purc_ext.basics.options import picked
from purc_ext.cli import flags
from purc_ext.errors import InputError
from purc_ext.inputs.options import DEMAND_OPTIONS, NETWORK_OPTIONS
from purc_ext.model.classes import Travellers, with_overrides
from purc_ext.model.network import Network


def read_problem(
    args: argparse.Namespace, given: dict[str, Any], usage: str
) -> tuple[Network, Travellers, dict[str, Any]]:
    """The network, the travellers, and a scenario's options under the `given` ones."""
    from purc_ext.inputs.read import read_demand, read_network
    from purc_ext.inputs.scenario import is_scenario, read_scenario

    reading, given = flags.READING.given(args), dict(given)
    if not is_scenario(args.network):
        if args.demand is None and isinstance(taken := reading.get("road_defaults"), str):
            raise InputError(
                f"--road-defaults takes {taken} as its table, so the network or the trips are "
                f"missing; name both before the flags: {usage}"
            )
        if args.demand is None:
            raise InputError(
                f"{args.network} is not a scenario.toml, so name the trips too: {usage}"
            )
        network = read_network(args.network, **picked(NETWORK_OPTIONS, reading))
        return network, read_demand(args.demand, network, **picked(DEMAND_OPTIONS, reading)), given
    if args.demand is not None:
        raise InputError(
            f"the scenario names its own demand, so leave out {args.demand}, or put it under the "
            f"key demand in a copy of {args.network}"
        )
    scenario = read_scenario(args.network, **reading)
    with flags.naming_flags(given.copy()):
        classes = with_overrides(scenario.classes, {"demand_factor": given.pop("demand_factor", 1)})
    return scenario.network, classes, scenario.options | given
