"""The keys of a campaign, and the sweeps over them."""

from pairtomo.campaign.config.models import (
    Campaign,
    EstimatorKeys,
    Jobs,
    ProbeDesign,
    RunResources,
    RunSettings,
    Scenario,
    ScenarioFiles,
)
from pairtomo.campaign.config.scoring_settings import Scoring

__all__ = [
    "Campaign",
    "EstimatorKeys",
    "Jobs",
    "ProbeDesign",
    "RunResources",
    "RunSettings",
    "Scenario",
    "ScenarioFiles",
    "Scoring",
]
