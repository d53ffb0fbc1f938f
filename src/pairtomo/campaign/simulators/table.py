"""The one table of simulators, and the simulator that a scenario's keys name."""

from pathlib import Path
from typing import Any

from pairtomo.campaign.config import Scenario
from pairtomo.campaign.config.models import SimulatorKeys
from pairtomo.campaign.simulators.own import PLACEHOLDERS, CommandSimulator, FunctionSimulator
from pairtomo.campaign.simulators.shipped import BuiltinSimulator, Ns3Simulator
from pairtomo.campaign.simulators.simulator import Simulator
from pairtomo.campaign.store.dependencies import Dependencies
from pairtomo.estimation.user_function import UserFunction, names_a_function
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.programs import Program
from pairtomo.support.schema import validated

SIMULATORS: dict[str, type[Simulator]] = {"builtin": BuiltinSimulator, "ns3": Ns3Simulator}


def simulator_of(scenario: Scenario, folder: Path) -> Simulator:
    """Return the scenario's simulator. Its files are relative to `folder`."""
    given = scenario.simulator
    if isinstance(given, str):
        given = {"function" if names_a_function(given) else "name": given}
    with errors_in("simulator"):
        ours = {key: value for key, value in given.items() if key in SimulatorKeys.model_fields}
        keys = validated(SimulatorKeys, ours, "")
        arguments = {key: value for key, value in given.items() if key not in ours}
        kind, own, files = _kind(keys, arguments, folder)
        return kind(
            **own,
            timeout=keys.timeout or scenario.timeout,
            dependencies=Dependencies.find(
                [*files, *keys.depends_on, *scenario.depends_on], folder
            ),
            resources=keys.resources,
        )


def _kind(
    keys: SimulatorKeys, arguments: dict[str, Any], folder: Path
) -> tuple[type[Simulator], dict[str, Any], list[str]]:
    """Return the simulator's class, the fields of that class alone, and files that it runs."""
    if sum(one is not None for one in (keys.name, keys.function, keys.command)) != 1:
        raise InputError("give one of `name`, `function` and `command`")
    if keys.function is not None:
        function = UserFunction.find(keys.function, folder, is_stored=True)
        function = function.with_arguments(arguments, "network, slots, seed")
        return FunctionSimulator, {"function": function}, []
    if keys.command is not None:
        program = Program.find(keys.command, folder, [*PLACEHOLDERS, *arguments])
        for name, why in {"output": "to write to", "seed": "for its replicates to differ"}.items():
            if name not in program.placeholders:
                raise InputError(f"command: it needs {{{name}}} {why}")
        program.require_used(arguments, PLACEHOLDERS)
        own = {"program": program, "arguments": arguments}
        return CommandSimulator, own, program.own_files(arguments)
    if keys.name not in SIMULATORS:
        known = ", ".join(SIMULATORS)
        raise InputError(
            f"no simulator {keys.name!r}; use one of: {known}, file.py:function, "
            "or {command: ...}"
        )
    if arguments:
        key = next(iter(arguments))
        raise InputError(f"unknown key '{key}'; {keys.name} takes its settings from the network")
    return SIMULATORS[keys.name], {}, []
