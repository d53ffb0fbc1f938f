"""The job that calls a user's training function once, and stores the model that it returns."""

import copy
import io
import pickle
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from pairtomo.campaign.config.assumptions import assumed_network, in_assumed_slots
from pairtomo.campaign.expand.cases import Trace, Training, title_of
from pairtomo.campaign.precompute.precomputing import probed_network
from pairtomo.campaign.simulate.traces import load_trace
from pairtomo.campaign.simulate.true_loads import true_loads
from pairtomo.campaign.store.job import JobRecord
from pairtomo.measurements import Observations
from pairtomo.network import Network
from pairtomo.network.parameters import without_truth
from pairtomo.support.atomic_files import writing
from pairtomo.support.errors import InputError, cause_of, errors_in
from pairtomo.support.limits import Limits
from pairtomo.support.processes import subprocess_seconds
from pairtomo.support.python_files import USER_MODULE_PREFIX
from pairtomo.support.time_limits import within_time


class StoredModel(NamedTuple):
    """A trained model as a pickle, or the cause of the training's failure."""

    pickled: bytes
    cpu_seconds: float
    failure: str


@dataclass
class TrainingExamples:
    """What a user's training function gets: `(network, pairs, loads)` for each training trace.

    The traces are read one by one on each pass, so they need not fit in memory together.
    """

    training: Training
    results: Path
    limits: Limits
    store: bool
    loading_seconds: float = 0.0
    failure: InputError | None = None

    def __len__(self) -> int:
        return len(self.training.traces)

    def __iter__(self) -> Iterator[tuple[Network, Observations, dict[str, float]]]:
        for trace in self.training.traces:
            start = _cpu_seconds()
            try:
                with errors_in(f"the training scenario {title_of(trace.case)}"):
                    example = self._example(trace)
            except InputError as error:
                self.failure = error
                raise
            self.loading_seconds += _cpu_seconds() - start
            yield example

    def _example(self, trace: Trace) -> tuple[Network, Observations, dict[str, float]]:
        network = probed_network(self.results, trace.case)
        pairs = load_trace(trace, network, self.results, self.limits, self.store)
        assumed = assumed_network(network, self.training.assume)
        # An estimator gets its pairs without the provenance too, which names the true loads.
        plain = replace(in_assumed_slots(pairs, network, assumed), provenance={}, warnings=())
        return without_truth(assumed), plain, true_loads(trace.case, pairs)


def train_model(
    results: Path, _: int, training: Training, limits: Limits, store: bool
) -> JobRecord:
    """Train and store a user's model. If that fails, store the cause for its runs to report."""
    examples = TrainingExamples(training, results, limits, store)
    try:
        stored = within_time(lambda: _trained(examples), training.timeout, str(training.function))
        training.dependencies.require_unchanged()
    except Exception as error:
        stored = StoredModel(b"", 0.0, f"training failed: {cause_of(error)}")
    with writing(results / training.file) as scratch:
        scratch.write_bytes(pickle.dumps(tuple(stored)))
    failures = [stored.failure] if stored.failure else []
    return JobRecord([results / training.file], failures)


def _trained(examples: TrainingExamples) -> StoredModel:
    """Call the training function, and return its model with the CPU time that it took."""
    function, start = examples.training.function, _cpu_seconds()
    try:
        with function.running():
            model = function.function(examples, **copy.deepcopy(dict(function.arguments)))
    finally:
        if examples.failure:  # the cause lies in the data, whatever the function made of it
            raise examples.failure
    seconds = _cpu_seconds() - start - examples.loading_seconds
    if model is None:
        raise function.error("returned None, not a model")
    with function.running("returned a model that cannot be stored: "):
        return StoredModel(cloudpickle.dumps(model), seconds, "")


def _cpu_seconds() -> float:
    return time.process_time() + subprocess_seconds()


def stored_model(results: Path, training: Training) -> StoredModel:
    """Read a model's file. A training that failed is an InputError with its cause."""
    stored = StoredModel(b"", 0.0, "the model's file is missing or damaged; run the command again")
    with suppress(OSError, pickle.UnpicklingError, EOFError, TypeError):
        stored = StoredModel(*pickle.loads((results / training.file).read_bytes()))
    if stored.failure:
        raise InputError(stored.failure)
    return stored


def fresh_model(stored: StoredModel, training: Training) -> Any:
    """Return a copy of the model for one run, so that no run can change it for the next."""
    function = training.function
    with function.running("made a model that cannot be loaded: "):
        return _Unpickler(stored.pickled, function.function.__module__).load()


class _Unpickler(pickle.Unpickler):
    """Loads a model whose classes are in a user's file, even if that file has moved.

    The module name of a user's file depends on its path.
    """

    def __init__(self, pickled: bytes, own_module: str) -> None:
        super().__init__(io.BytesIO(pickled))
        self._own_module = own_module

    def find_class(self, module: str, name: str) -> Any:
        is_own = module.startswith(USER_MODULE_PREFIX)
        return super().find_class(self._own_module if is_own else module, name)
