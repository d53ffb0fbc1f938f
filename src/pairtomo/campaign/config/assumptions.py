"""Apply `assume`: the keys in which an estimator's view of the network differs from the truth."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pairtomo.campaign.config.dotted_keys import nested, overridden
from pairtomo.measurements import Observations
from pairtomo.network import Network, Parameter, parameters, unknowns
from pairtomo.network.shapes import EVERY_QUEUE
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.schema import validated


def assumed_network(truth: Network, assume: Mapping[str, Any]) -> Network:
    """Return the network that an estimator is given."""
    if not assume:
        return truth
    with errors_in("assume"):
        stated = _for_each_queue(nested(dict(assume), true_keys := truth.model_dump()), truth)
        keys = overridden(true_keys, stated)
        if isinstance(keys.get("queues"), dict):
            for name, queue in keys["queues"].items():
                _settle_load(str(name), queue, stated.get("queues", {}).get(name), truth)
        told = validated(Network, keys, "")
        if told.leaves != truth.leaves:
            raise InputError(f"the leaves must stay {', '.join(truth.leaves)}, which are observed")
        unknowns(told)
    return told


def _for_each_queue(stated: dict[str, Any], truth: Network) -> dict[str, Any]:
    """Copy each `queues.*.KEY` to every queue that does not set that key itself."""
    if not isinstance(queues := stated.get("queues"), dict) or EVERY_QUEUE not in queues:
        return stated
    named = {name: keys for name, keys in queues.items() if name != EVERY_QUEUE}
    each = dict.fromkeys(truth.queues, queues[EVERY_QUEUE])
    return stated | {"queues": overridden(each, named)}


def _settle_load(name: str, queue: Any, stated: Any, truth: Network) -> None:
    """Keep a load only where it is fixed, so that no true load clashes with an assumed law."""
    if not (isinstance(queue, dict) and isinstance(stated, dict)):
        return
    if name not in truth.queues and "after" not in queue:
        raise InputError(f"the scenario has no queue '{name}'; use: {', '.join(truth.queues)}")
    if queue.get("fixed"):
        if "load" not in stated and name in truth.queues:
            queue["load"] = truth.queues[name].true_load
    elif stated.get("load") is not None:
        raise InputError(
            f"queues.{name}.load: estimators ignore it unless `fixed: true` is set too"
        )
    else:
        queue["load"] = None


def in_assumed_slots(pairs: Observations, truth: Network, told: Network) -> Observations:
    """Return the pairs with their times in the slots of the assumed link rate and probe size."""
    if not (truth.link and told.link) or truth.link.slot_seconds == told.link.slot_seconds:
        return pairs
    scale = truth.link.slot_seconds / told.link.slot_seconds
    times = {name: getattr(pairs, name) for name in ("dispersion", "separation", "slot", "delay")}
    scaled: dict[str, Any] = {k: scale * v for k, v in times.items() if v is not None}
    return replace(pairs, **scaled, timestamped=True)


def scored_unknowns(truth: Network, told: Network) -> list[Parameter]:
    """Return the estimator's unknowns, each with its true value where the scenario has one."""
    true_values = {parameter.name: parameter.truth for parameter in parameters(truth)}
    return [replace(one, truth=true_values.get(one.name)) for one in unknowns(told)]
