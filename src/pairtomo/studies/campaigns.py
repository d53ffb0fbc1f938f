"""Read a study's campaigns from its file in `config/`, with the values that the user's keys set."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from pairtomo.campaign.config import Campaign, RunSettings
from pairtomo.campaign.expand.cases import CampaignCases
from pairtomo.campaign.expand.expanding import expand
from pairtomo.campaign.pipeline import Pipeline
from pairtomo.studies.settings import Beyond, Paper, Robustness
from pairtomo.support.bundled_files import workflow_folder
from pairtomo.support.errors import InputError
from pairtomo.support.schema import validated
from pairtomo.support.yaml_files import read_yaml

if TYPE_CHECKING:
    from pairtomo.campaign.score.results import CampaignResults


def study_cases(
    study: Paper | Beyond | Robustness, shared: RunSettings, scenario: str | None = None
) -> dict[str, CampaignCases]:
    """Return the study's campaigns by name. With `scenario`, each is cut down to that scenario."""
    folder, found = type(study).__name__.lower(), {}
    written = read_yaml(workflow_folder() / "config" / f"{folder}.yaml", anchors=study.anchors())
    for name, keys in written["campaigns"].items():
        scenarios = {
            key: entry
            for key, entry in keys["scenarios"].items()
            if scenario in (None, key) and all(entry.get("sweep", {}).values())
        }
        if scenarios:
            source = f"{folder}: {name}"
            campaign = validated(Campaign, {**keys, "scenarios": scenarios}, source)
            found[name] = expand(f"{folder}/campaigns/{name}", campaign, shared, source)
    return found


def read_results(root: Path, cases: Mapping[str, CampaignCases]) -> dict[str, "CampaignResults"]:
    """Return the scored campaigns. Raise an InputError if a run failed, as that biases a study."""
    from pairtomo.campaign.score.results import CampaignResults

    found = {name: CampaignResults.read(root, one) for name, one in cases.items()}
    for results in found.values():
        if failures := [cause for cause in results["runs"]["failure"] if cause]:
            raise InputError(f"some runs in {results.cases.name}/runs.csv failed: {failures[0]}")
    return found


def run_one_scenario(
    paper: Paper, campaign: str, scenario: str, seed: int, workers: int
) -> "CampaignResults":
    """Run a part of the paper through the pipeline in this process, and keep no file."""
    shared = validated(RunSettings, {"seed": seed}, "seed")
    if not (cases := study_cases(paper, shared, scenario).get(campaign)):
        raise InputError(f"the paper's {campaign} campaign has no network {scenario!r}")
    pipeline = Pipeline(shared)
    pipeline.add_campaign(cases)
    with TemporaryDirectory() as folder:
        pipeline.run(Path(folder), workers)
        return read_results(Path(folder), {campaign: cases})[campaign]
