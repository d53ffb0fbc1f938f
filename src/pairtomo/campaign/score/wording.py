"""What a campaign's keys, values, scenarios, estimators and scores are called for a reader."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from pairtomo.campaign.config.key_names import METHOD_KEYS, KeyName, plain_name, scenario_key_name
from pairtomo.campaign.expand.cases import CampaignCases, EstimatorSetting, ScenarioCase, title_of
from pairtomo.campaign.expand.columns import setting_keys
from pairtomo.campaign.expand.levels import Levels, levels_of
from pairtomo.support.errors import InputError

SCORE_NAMES = {
    "tracking_rmse": "RMS error",
    "mean_error": "Mean error",
    "stationary_sd": "Spread",
    "settling_blocks": "Settling time (blocks)",
    "cpu_seconds": "CPU time per run (s)",
    "pairs": "Pairs",
}
_COUNTS = ("slots", "pairs", "packets", "bytes", "segments")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def check_labels(cases: CampaignCases) -> None:
    """Refuse an entry of `figures.labels` that names nothing in the campaign."""
    campaign = cases.campaign
    known = [*(key.label for key in cases.swept), *campaign.scenarios, *campaign.estimators]
    known = list(dict.fromkeys([*known, *cases.metrics, *SCORE_NAMES]))
    for name in (name for name in campaign.figures.labels if name not in known):
        raise InputError(
            f"campaigns.{cases.name}.figures.labels: '{name}' is no swept key, scenario, estimator "
            f"or score; use: {', '.join(known)}"
        )


class Wording:
    """The names that figures and pages give a campaign's parts. The user's `labels` come first."""

    def __init__(self, cases: CampaignCases, labels: Mapping[str, str]) -> None:
        self._cases, self._labels = cases, labels
        values: dict[str, dict[Any, None]] = defaultdict(dict)
        owners: list[ScenarioCase | EstimatorSetting] = [*cases.scenarios, *cases.settings]
        for owner in owners:
            for key, value in owner.labels.items():
                values[key][value] = None
        self._names = {key: self._default_name(key) for key in values}
        self.levels: dict[str, Levels] = {
            key: levels_of(own, self._names[key].unit) for key, own in values.items()
        }
        self.variants = dict(zip(cases.variant_names, cases.scenarios, strict=True))
        """By the column `variant_name`, which tells even equal variants apart."""
        self.settings = {(one.name, one.key): one for one in reversed(cases.settings)}
        """By the columns `estimator` and `setting`."""

    def _default_name(self, key: str) -> KeyName:
        if key in self._cases.scenario_axes:
            return scenario_key_name(key)
        if key.startswith("assume."):
            words, unit = scenario_key_name(key.removeprefix("assume."))
            return KeyName(f"assumed {words}", unit)
        if key == "assume":
            return KeyName("assumption")
        methods = {type(one.method) for one in self._cases.settings if key in one.labels}
        for field in setting_keys(key):
            if field in METHOD_KEYS and all(field in one.model_fields for one in methods):
                return METHOD_KEYS[field]
        return plain_name(setting_keys(key)[0].replace("train.", "training "))

    def label(self, name: str, default: str) -> str:
        """Return the user's label for a name, or else `default`."""
        return self._labels.get(name, default)

    def name(self, name: str) -> str:
        """Return what a scenario, an estimator or a metric is called."""
        return self._labels.get(name, name)

    def score(self, column: str) -> str:
        """Return the axis label of a score's column."""
        return self._labels.get(column) or SCORE_NAMES.get(column, column)

    def key(self, key: str) -> str:
        """Return a swept key's name within a sentence, such as `block size`."""
        return self._labels.get(key) or self._names[key].words

    def axis(self, key: str, start: bool = True) -> str:
        """Return a swept key's name on an axis, such as `Block size (pairs)`.

        Without `start`, it follows other words, and gets no capital.
        """
        words, unit = self._names[key].words, self.levels[key].unit
        name = self._labels.get(key) or (capitalised(words) if start else words)
        return f"{name} ({unit})" if unit and not name.endswith(f"({unit})") else name

    def column(self, key: str, is_numeric: bool) -> str:
        """Return the heading of a swept key's column, whose bare numbers are in its base unit."""
        name, unit = capitalised(self.key(key)), self._names[key].unit
        name = self._labels.get(key, name).removesuffix(f" ({self.levels[key].unit})")
        return f"{name} ({unit})" if unit and is_numeric else name

    def compared_axis(self) -> str:
        """Return the name of the keys in `compare`."""
        keys = [key for key in self._cases.compared if key in self.levels]
        return ", ".join(self.axis(key, start=key == keys[0]) for key in keys)

    def value(self, key: str, value: Any) -> str:
        """Return a value with its unit, such as `20 µs`."""
        text, unit = self.levels[key].text(value), self.levels[key].unit
        return (
            f"{text} {unit.removesuffix('s') if text == '1' and unit in _COUNTS else unit}".rstrip()
        )

    def cell(self, key: str, value: Any) -> Any:
        """Return a value for a table: as the config has it, unless that is a long mapping."""
        levels = self.levels[key]
        is_mapping = isinstance(value, str) and value.startswith("{")
        return levels.text(value) if is_mapping and value in levels.values else value

    def values(self, labels: Mapping[str, Any], without: Collection[str] = ()) -> list[str]:
        """Return each swept key with its value, such as `block size = 500 pairs`."""
        shown = (key for key in labels if key not in without)
        return [f"{self.key(key)} = {self.value(key, labels[key])}" for key in shown]

    def title(self, owner: ScenarioCase | EstimatorSetting, without: Collection[str] = ()) -> str:
        """Return a scenario's or an estimator's name, with the values of its swept keys."""
        return ", ".join([self.name(owner.name), *self.values(owner.labels, without)])

    def reworded(self, title: str) -> str:
        """Return a title from `title_of`, with or without sampled keys, in the reader's words."""
        sampled = {key.label for key in self._cases.swept if key.is_sampled}
        owners: list[ScenarioCase | EstimatorSetting] = [
            *self._cases.scenarios,
            *self._cases.settings,
        ]
        for without in (sampled, ()):
            for owner in (one for one in owners if title.startswith(one.name)):
                if title_of(owner, without) == title:
                    return self.title(owner, without)
        return self.name(title)

    def variant(self, variant_name: str, without: Collection[str] = ()) -> str:
        return self.title(self.variants[variant_name], without)

    def setting(self, estimator: str, setting: str, without: Collection[str] = ()) -> str:
        return self.title(self.settings[estimator, setting], without)
