"""The names of the result tables' columns, and of the swept keys among them."""

from pairtomo.campaign.config import Scenario

RUN_COLUMNS = ["variant", "setting", "replicate", "unknown", "is_load", "truth", "estimate"]
RUN_COLUMNS += ["stderr", "low", "high", "covered", "error", "rmse", "sd", "settling_blocks"]
RUN_COLUMNS += ["warnings", "failure", "pairs", "cpu_seconds", "pairs_per_block", "chosen_method"]
RUN_COLUMNS += ["diagnostics", "realised_load", "long_run_load"]
TRAINING_TIME = "training_cpu_seconds"
"""A column that the tables have only if some estimator is trained."""
EXTRA = "extra."
"""The prefix of the stored name of each extra number that a method returns."""
SEPARATOR = " | "
"""The text between the entries of a cell of `warnings` or `diagnostics`."""
TRACK_COLUMNS = ["block", "time", "truth", "estimate", "low", "high"]
INTERNAL_COLUMNS = ["variant", "variant_name", "setting", "title", "is_load", "pairs_per_block"]
METRICS = ["tracking_rmse", "stationary_sd", "stationary_bias", "settling_blocks"]

_TAKEN = {*RUN_COLUMNS, *TRACK_COLUMNS, *INTERNAL_COLUMNS, *METRICS, TRAINING_TIME}
# Released versions show a swept argument that has one of the newer keys' names under that name.
_TAKEN |= Scenario.model_fields.keys() - {"simulator", "depends_on", "timeout"}
_TAKEN |= {"scenario", "estimator", "file", "network", "bound", "replicates", "coverage", "run"}
_TAKEN |= {"settling_pairs", "never_settled", "failed", "warned", "failed_runs", "chosen_on_rmse"}
_TAKEN |= {"median_error", "gross_share", "on_grid"}
_PREFIX = "argument."


def is_taken(name: str) -> bool:
    """Return whether a result table has, or may have, a column of this name."""
    stem = name.removesuffix("_low").removesuffix("_high")
    others = (
        "a",
        "block_size",
        "step_size",
        "method",
        "runs_with_warnings",
        "spread_and_bias_from",
    )
    return stem in _TAKEN or name in others or name.startswith(EXTRA)


def setting_label(key: str, is_argument: bool) -> str:
    """Return the column name of an estimator's swept key.

    `is_argument` says that the key is an argument of a user's function.

    >>> setting_label("smoothing", False), setting_label("order", True), setting_label("low", True)
    ('a', 'order', 'argument.low')
    """
    if key in _TAKEN:
        return _PREFIX + key
    return "a" if key == "smoothing" and not is_argument else key


def setting_keys(label: str) -> list[str]:
    """Return the estimator's keys that a column may stand for."""
    return ["a", "smoothing"] if label == "a" else [label.removeprefix(_PREFIX)]
