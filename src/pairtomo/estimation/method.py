"""What a method must provide, so that every command and every campaign can run it."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias, Union

from pairtomo.estimation.effort import Effort, sample_megabytes
from pairtomo.estimation.result import Estimate
from pairtomo.estimation.user_function import UserFunction
from pairtomo.network import Network
from pairtomo.support.limits import Limits
from pairtomo.support.schema import Schema

if TYPE_CHECKING:
    import xarray as xr

    from pairtomo.estimation.sample import Sample, SampleBlock

Kind = Literal["estimate", "track"]
Result: TypeAlias = Union[Estimate, "xr.Dataset"]


class Method(Schema):
    """An estimator. A subclass's fields are its settings, and an instance is ready to run.

    Planning a campaign imports the subclass, so `run` imports what is slow to load.
    """

    kind: ClassVar[Kind] = "estimate"
    """`estimate` returns an `Estimate`; `track` returns what `track_dataset` makes."""
    gives_band: ClassVar[bool] = False
    """Whether a track has `low` and `high`."""
    can_follow: ClassVar[bool] = False
    """Whether a tracker has `follow`."""
    needs_exact_law: ClassVar[bool] = False
    """Whether a campaign refuses it, before any job starts, for traffic that has no exact law."""
    takes_all_sizes: ClassVar[bool] = False
    """Whether it gets pairs of every size, or only those whose probes both have `probe_bytes`."""
    is_program: ClassVar[bool] = False
    """Whether a subprocess does all its work, so that only the time of that counts."""
    batch_size: ClassVar[int] = 1
    """How many settings `run_batch` should get at a time."""
    other_keys = ("sweep", "sample", "assume", "resources", "depends_on", "timeout", "train")

    method: str = ""
    """The name by which it was chosen."""

    def run(self, sample: "Sample") -> Result:
        """Return the method's estimate or track for one sample."""
        raise NotImplementedError

    def follow(self, network: Network, blocks: Iterable["SampleBlock"]) -> Iterator["xr.Dataset"]:
        """Yield a one-block track for each block, as soon as it has arrived."""
        raise NotImplementedError

    @classmethod
    def run_batch(cls, sample: "Sample", settings: Sequence[Self]) -> Sequence[Result]:
        """Run several settings on one sample. Override this where they can share their work."""
        return [one.run(sample) for one in settings]

    @classmethod
    def warm_up(cls) -> None:
        """Import and compile what `run` needs, so that a run's CPU time leaves that out."""

    @property
    def drops_delays(self) -> bool:
        """Return whether the settings leave the delays out, so that their faults do not matter."""
        return False

    @property
    def user_function(self) -> UserFunction | None:
        """Return the user's own code that it runs, if any."""
        return None

    def value_of(self, key: str) -> Any:
        """Return a setting or a keyword argument of the user's function; None if there is none."""
        if key in type(self).model_fields:
            value = getattr(self, key)
            return value.name if isinstance(value, UserFunction) else value
        return self.user_function.value_of(key) if self.user_function else None

    def effort(self, network: Network, pairs: float) -> Effort:
        """Return the rough cost of one run, from which jobs are sized."""
        return Effort(0.1 + 1e-6 * pairs, sample_megabytes(network, pairs))

    def check(self, network: Network, limits: Limits) -> None:
        """Raise an InputError, before any job starts, if the run would be beyond the limits."""

    def size_key(self) -> Hashable:
        """Return a key that settings share if their `effort`, `check` and `least_pairs` agree."""
        return type(self), self.model_dump_json()

    def shared_grid_step(self) -> float | None:
        """Return the step of the precomputed grid that it can use, if any."""
        return None

    def least_pairs(self) -> int:
        """Return the fewest pairs on which the method can run."""
        return getattr(self, "block_size", 1)
