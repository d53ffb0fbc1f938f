"""The one table of methods, which the commands, the functions, campaigns and the docs all read."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pairtomo.estimation.command_method import CommandEstimator
from pairtomo.estimation.method import Kind, Method
from pairtomo.estimation.paper.distances import COSTS
from pairtomo.estimation.user_function import UserFunction, names_a_function
from pairtomo.estimation.user_method import UserEstimator, UserTracker
from pairtomo.network import Network
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.schema import SWEEP_HINT, validated

METHODS = {
    "auto": "pairtomo.estimation.choosing.method:AutoSettings",
    "fit": "pairtomo.estimation.fitting.method:FitSettings",
    "idle": "pairtomo.estimation.idle.method:IdleSettings",
    "through": "pairtomo.estimation.through.method:ThroughSettings",
    "learned": "pairtomo.estimation.learned.method:LearnedSettings",
    "grid": "pairtomo.estimation.paper.grid_method:GridSettings",
    "filter": "pairtomo.estimation.filtering.method:FilterSettings",
    "idle_track": "pairtomo.estimation.idle.method:IdleTrackSettings",
    "learned_track": "pairtomo.estimation.learned.method:LearnedTrackSettings",
    "adaptive": "pairtomo.estimation.paper.adaptive_method:AdaptiveSettings",
}
"""By name, where each subclass of `Method` is defined."""
_BY_KIND: dict[str, dict[Kind | None, str]] = {
    "paper": {"estimate": "grid", "track": "adaptive", None: "adaptive"},
    "idle": {"estimate": "idle", "track": "idle_track", None: "idle"},
    "learned": {"estimate": "learned", "track": "learned_track", None: "learned"},
}
"""Names for a method of each kind, which depend on what is asked for. None is a campaign."""
_KINDS = {"estimate": "gives one estimate", "track": "is a tracker"}


@cache
def method_class(name: str) -> type[Method]:
    return resolve_name(METHODS[name])


def method_names(kind: Kind | None = None) -> list[str]:
    """Return the names of the methods of a kind. A cost's name means `grid` with that cost."""
    names = [name for name in METHODS if kind in (None, method_class(name).kind)]
    return list(dict.fromkeys([*names, *(COSTS if "grid" in names else ()), *_BY_KIND]))


def default_tracker(network: Network, settings: Mapping[str, Any]) -> str:
    """Return `learned` if a model is given or the plan has several sizes, and else `filter`."""
    return "learned" if network.has_probe_sizes or "model" in settings else "filter"


def method_from(
    keys: Mapping[str, Any], source: str, kind: Kind | None = None, folder: Path | None = None
) -> Method:
    """Build the method that `keys["method"]` names, with the other keys as its settings.

    The file of a user's method or cost is relative to `folder`.
    """
    name = keys.get("method")
    with errors_in(source):
        if "command" in keys and kind is None and not _takes_command(keys):
            return CommandEstimator.from_keys(keys, folder or Path())
        if names_a_function(name):
            return _user_method(keys, kind, folder)
        name = _known_name(name, kind)
        if name in COSTS:
            if keys.get("cost", name) != name:
                raise InputError(
                    f"the method '{name}' is `grid` with the cost {name}, but `cost` is "
                    f"{keys['cost']!r}; use the method `grid`, or drop `cost`"
                )
            name, keys = "grid", {**keys, "cost": name}
        chosen = method_class(_BY_KIND[name][kind] if name in _BY_KIND else name)
        if "cost" in chosen.model_fields and names_a_function(keys.get("cost")):
            keys = _with_user_cost(keys, chosen, folder)
    return validated(chosen, dict(keys), source)


def _takes_command(keys: Mapping[str, Any]) -> bool:
    """Return whether the keys name a user's function, which may take a `command` itself."""
    return names_a_function(keys.get("method")) or names_a_function(keys.get("cost"))


def _known_name(name: Any, kind: Kind | None) -> str:
    """Return `name` if it is a method of this kind, or raise an InputError that lists them."""
    if isinstance(name, list):
        raise InputError(f"method: expected one name, not a list; {SWEEP_HINT}")
    if isinstance(name, str) and name in method_names(kind):
        return name
    problem = "`method` is missing" if name is None else f"no method {name!r}"
    if isinstance(name, str) and name in method_names():
        problem = _of_the_other_kind(name, kind)
    raise InputError(f"{problem}; use one of: {', '.join(method_names(kind))}, or file.py:function")


def _of_the_other_kind(name: str, kind: Kind | None) -> str:
    other = "estimate" if kind == "track" else "track"
    return f"the method '{name}' {_KINDS[other]}, so it belongs to `{other}`"


def _user_method(keys: Mapping[str, Any], kind: Kind | None, folder: Path | None) -> Method:
    arguments = {key: value for key, value in keys.items() if key != "method"}
    function = UserFunction.find(keys["method"], folder)
    chosen = UserTracker if function.is_generator else UserEstimator
    if kind not in (None, chosen.kind):
        raise InputError(f"{_of_the_other_kind(function.name, kind)}; a tracker is a generator")
    function = function.with_arguments(arguments, "network, pairs", Method.other_keys)
    return chosen(method=function.name, function=function)


def _with_user_cost(
    keys: Mapping[str, Any], chosen: type[Method], folder: Path | None
) -> dict[str, Any]:
    """Return the settings with the user's cost bound to those keys that are its arguments."""
    function = UserFunction.find(keys["cost"], folder)
    arguments = {key: value for key, value in keys.items() if key in function.keywords}
    for key in arguments.keys() & chosen.model_fields.keys():
        raise InputError(f"'{key}' is a setting of the method, and of {function}; rename it there")
    rest = {key: value for key, value in keys.items() if key not in arguments}
    return rest | {"cost": function.with_arguments(arguments, "observed, model")}


@cache
def code_behind(method: type[Method]) -> tuple[str, ...]:
    """Return the modules that a method's results depend on: for a user's method, all ours."""
    if not issubclass(method, UserEstimator):
        return (method.__module__,)
    others = ("estimation.functions", "estimation.probe_design.design", "model.law")
    built_in = (path.partition(":")[0] for path in METHODS.values())
    return (*built_in, *(f"pairtomo.{module}" for module in others))
