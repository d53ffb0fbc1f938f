"""Which files a campaign makes. The workflow needs this list before anything has run."""

from pairtomo.campaign.cases import Cases

TABLES = ("summary.csv", "best.csv", "summary.html", "runs.csv", "tracks.csv")
"""The first three go into the report."""
HEAT_MAPS = ("tracking_rmse", "stationary_sd", "settling_blocks")
FIGURES = ("effects", *(f"heat_{name}" for name in HEAT_MAPS), "front", "tracks", "estimates")


def figure_names(cases: Cases) -> list[str]:
    """Each is drawn where the campaign has what it shows."""
    trackers = [s for s in cases.settings if s.settings.method in ("paper", "filter")]
    names = ["effects"]
    if any(len(setting.labels) >= 2 for setting in cases.settings):
        names += [f"heat_{metric}" for metric in HEAT_MAPS[: 3 if trackers else 2]]
    if len(trackers) > 1:
        names.append("front")
    if trackers:
        names.append("tracks")
    if len(trackers) < len(cases.settings):
        names.append("estimates")
    return names
