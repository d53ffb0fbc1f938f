import os
import re

from snakemake.exceptions import WorkflowError

from pairtomo.campaign.config import workflow_config
from pairtomo.campaign.effort import Effort
from pairtomo.campaign.identity import code_digest, digest
from pairtomo.campaign.launch import workflow_folder
from pairtomo.campaign.outputs import TABLES, figure_names
from pairtomo.campaign.plan import (
    BEYOND_NETWORKS,
    PAPER_NETWORKS,
    Demand,
    Plan,
    beyond_paths,
    table1_parts,
)
from pairtomo.errors import InputError

try:
    DEFAULT_CONFIG = workflow_folder() / "config" / "config.yaml"
    CONFIG = workflow_config(config, workflow.overwrite_configfiles or (), DEFAULT_CONFIG)
    PLAN = Plan(CONFIG)
except InputError as error:
    raise WorkflowError(str(error)) from None

MOST_THREADS = CONFIG.jobs.threads
DRAWING = Demand(Effort(seconds=30, megabytes=200))
CAMPAIGN_TARGETS = [f"results/{name}/summary.csv" for name in CONFIG.campaigns]
STUDY_TARGETS = {
    "paper": [f"results/paper/{name}" for name in ("table1.csv", "tuning.csv", "claims.csv")],
    "beyond": ["results/beyond/targets.csv"],
}


def one_of(names):
    """A wildcard constraint."""
    return "|".join(map(re.escape, names)) or "none"


def reported(path, caption, category):
    labels = {"item": os.path.basename(path)}
    return report(path, caption=f"../report/{caption}.rst", category=category, labels=labels)


def figures(folder, names, category):
    """The PNG of each, for the report, and its PDF."""
    shown = [reported(f"{folder}/{name}.png", name, category) for name in names]
    return shown + [f"{folder}/{name}.pdf" for name in names]


def finished_targets(wildcards):
    targets = [*STUDY_TARGETS["paper"], *STUDY_TARGETS["beyond"], *CAMPAIGN_TARGETS]
    return [target for target in targets if os.path.exists(target)]


def batch_files(folder, names, suffix):
    return [f"results/store/{folder}/{name}.{suffix}" for name in names]
