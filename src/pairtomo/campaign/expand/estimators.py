"""A campaign's estimators: from an entry of the config to a checked setting per combination."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pairtomo.campaign.config import Campaign, EstimatorKeys, RunSettings
from pairtomo.campaign.config.dotted_keys import value_at
from pairtomo.campaign.config.models import TrainKeys
from pairtomo.campaign.config.sweeps import axes_of, swept_values, with_swept_values
from pairtomo.campaign.expand.cases import EstimatorSetting, Trace, Training
from pairtomo.campaign.expand.columns import setting_label
from pairtomo.campaign.store.dependencies import Dependencies
from pairtomo.estimation.command_method import CommandEstimator
from pairtomo.estimation.learned.method import UsesModels
from pairtomo.estimation.learned.settings import TrainingSettings
from pairtomo.estimation.method import Method
from pairtomo.estimation.methods import METHODS, method_class, method_from
from pairtomo.estimation.user_function import UserFunction, names_a_function
from pairtomo.network import Network
from pairtomo.support.errors import InputError, errors_in
from pairtomo.support.schema import validated, whole_number_keys

_FUNCTION_KEYS = ("method", "cost")
_MAY_BE_ARGUMENTS = ("depends_on", "timeout", "train")
"""Released versions passed these keys to a user's function, so one that takes them keeps them."""
_NO_KEYS = EstimatorKeys()


@dataclass
class EstimatorReader:
    """A reader of one campaign's estimators, which hashes each of the user's files once."""

    campaign: Campaign
    shared: RunSettings
    training_traces: Mapping[str, list[Trace]]
    """By the name of a training scenario."""
    _dependencies: dict[tuple[str, ...], Dependencies] = field(default_factory=dict)
    _trainings: dict[str, Training] = field(default_factory=dict)

    @property
    def _folder(self) -> Path:
        return Path(self.shared.data_folder or "")

    def settings(self, name: str, entry: Mapping[str, Any]) -> Iterator[EstimatorSetting]:
        """Yield a checked setting for each combination that an estimator's entry sweeps."""
        functions = _user_functions(entry, self._folder)
        whole = {name for function in functions.values() for name in function.whole_number_keywords}
        whole_settings = set().union(*(whole_number_keys(method_class(name)) for name in METHODS))
        arguments = {keyword for function in functions.values() for keyword in function.keywords}
        scoring = self.campaign.scoring.of_one_run

        def is_whole(key: str) -> bool:
            if key.startswith("assume."):
                return key.rpartition(".")[2] in whole_number_keys(Network)
            if key in ("train.runs", "train.seed") and _trains_learned(entry):
                return True
            if key.startswith("train."):
                return key.removeprefix("train.") in _whole_training_keywords(entry, self._folder)
            return key in (whole if key in arguments else whole_settings)

        for values, shown in swept_values(entry, self.shared.seed, is_whole):
            keys = with_swept_values(entry, values)
            own = []
            for key in _FUNCTION_KEYS if functions else ():
                if isinstance(keys.get(key), str) and keys[key] in functions:
                    keys[key] = functions[keys[key]]
                    own.append(keys[key])
            ours = (key for key in EstimatorKeys.model_fields if key in keys)
            given = {key: keys.pop(key) for key in list(ours) if not _is_argument(key, keys, own)}
            train = given.pop("train", None)
            extra = validated(EstimatorKeys, given, "") if given else _NO_KEYS
            is_own_training = train is not None and not _trains_learned(keys)
            method, model_argument = self._method(keys, is_own_training)
            files, learning = [*extra.depends_on], None
            if isinstance(method, UsesModels):
                files += method.model
                method, learning = self._with_models(method, train)
            if "depends_on" in keys and not any("depends_on" in one.keywords for one in own):
                with suppress(InputError):  # it goes to `**keywords`, and may name files as well
                    named = validated(EstimatorKeys, {"depends_on": keys["depends_on"]}, "")
                    files += [name for name, _ in self._hashed([*named.depends_on]).hashes]
            if isinstance(method, CommandEstimator):
                files += method.program.own_files(method.arguments)
            dependencies, assume = self._hashed(files), extra.assume or {}
            yield EstimatorSetting(
                name,
                {setting_label(key, key in arguments): label for key, label in shown.items()},
                method,
                scoring,
                assume,
                extra.resources,
                dependencies,
                extra.timeout,
                self._training(train, assume, dependencies) if is_own_training else None,
                model_argument,
                learning=learning,
            )

    def _with_models(
        self, method: UsesModels, train: Any
    ) -> tuple[Method, TrainingSettings | None]:
        """Return the method with the full paths of its models, and how it trains others."""
        if train is not None and method.model:
            raise InputError("give `model` or `train`, not both")
        paths = tuple(str((self._folder / name).absolute()) for name in method.model)
        for path in (path for path in paths if not Path(path).is_file()):
            raise InputError(f"model: there is no file {path}")
        learning = None if train is None else validated(TrainingSettings, train, "train")
        return method.model_copy(update={"model": paths}), learning

    def _method(self, keys: dict[str, Any], is_trained: bool) -> tuple[Method, str]:
        """Return the method, and the name of the argument by which it takes a trained model."""
        if not is_trained:
            return method_from(keys, "", folder=self._folder), ""
        function = keys.get("method")
        if not isinstance(function, UserFunction):
            raise InputError(
                "train: a model goes to `learned`, `auto`, or your method, as file.py:function"
            )
        name = "model" if "model" in function.keywords else next(iter(function.keywords), None)
        if name is None or name in keys:
            raise InputError(f"train: {function} needs a third argument, `model`, and no key of it")
        return method_from({**keys, name: None}, "", folder=self._folder), name

    def _hashed(self, files: list[str]) -> Dependencies:
        if (key := tuple(files)) not in self._dependencies:
            self._dependencies[key] = Dependencies.find(files, self._folder)
        return self._dependencies[key]

    def _training(self, given: Any, assume: dict[str, Any], dependencies: Dependencies) -> Training:
        """Return the training that the key `train` describes, shared by equal settings."""
        if not isinstance(given, Mapping):
            raise InputError("train: write {function: file.py:function, data: NAME}")
        key = json.dumps([given, assume, dependencies.hashes], default=repr)
        if key in self._trainings:
            return self._trainings[key]
        ours = {key: value for key, value in given.items() if key in TrainKeys.model_fields}
        keys = validated(TrainKeys, ours, "train")
        with errors_in("train"):
            for name in set(keys.data) - self.training_traces.keys():
                known = ", ".join(self.training_traces) or "none"
                raise InputError(f"data: no scenario '{name}' under `training`, which has: {known}")
            function = UserFunction.find(keys.function, self._folder, is_stored=True)
            arguments = {key: value for key, value in given.items() if key not in ours}
            function = function.with_arguments(arguments, "examples", TrainKeys.model_fields)
            files = [*(name for name, _ in dependencies.hashes), *keys.depends_on]
            traces = [trace for name in keys.data for trace in self.training_traces[name]]
            options = self._hashed(files), keys.timeout, keys.resources
        return self._trainings.setdefault(key, Training(function, traces, assume, *options))


def _trains_learned(keys: Mapping[str, Any]) -> bool:
    """Return whether the method is `learned`, or another that reads its models."""
    name = keys.get("method")
    return isinstance(name, str) and name in METHODS and issubclass(method_class(name), UsesModels)


def _is_argument(key: str, keys: Mapping[str, Any], functions: list[UserFunction]) -> bool:
    """Return whether a key that pairtomo also knows goes to the user's function."""
    if key not in _MAY_BE_ARGUMENTS:
        return False
    if any(key in function.keywords for function in functions):
        return True
    is_ours = key == "train" and isinstance(keys[key], Mapping) and "function" in keys[key]
    method = keys.get("method")
    return isinstance(method, UserFunction) and method.takes_any_keyword and not is_ours


def _user_functions(entry: Mapping[str, Any], folder: Path) -> dict[str, UserFunction]:
    """Return the user's functions that the entry names, each imported and hashed once."""
    names: list[Any] = [entry.get(key) for key in _FUNCTION_KEYS]
    for axis in axes_of(entry):
        for place, key in enumerate(axis.keys):
            if key in _FUNCTION_KEYS and isinstance(axis.values, list):
                names += [row[place] for row in axis.values]
    named = filter(names_a_function, names)
    return {name: UserFunction.find(name, folder, is_stored=True) for name in named}


def _whole_training_keywords(entry: Mapping[str, Any], folder: Path) -> list[str]:
    name = value_at(dict(entry), "train.function")
    if not names_a_function(name):
        return []
    return replace(UserFunction.find(name, folder), passed=1).whole_number_keywords


def told_apart(settings: list[EstimatorSetting]) -> list[EstimatorSetting]:
    """Give settings that differ only in their `timeout` cache keys of their own.

    Otherwise the timeout is no part of the key, so that raising it repeats only the runs that it
    stopped.
    """
    if all(setting.timeout is None for setting in settings):
        return settings
    timeouts = defaultdict(set)
    for setting in settings:
        timeouts[setting.key].add(setting.timeout)
    return [
        replace(one, timeout_is_in_key=True) if len(timeouts[one.key]) > 1 else one
        for one in settings
    ]
