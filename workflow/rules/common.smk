import os
import re
from pathlib import Path

from snakemake.exceptions import WorkflowError

from pairtomo.campaign.config import workflow_config
from pairtomo.campaign.effort import Effort
from pairtomo.campaign.identity import code_digest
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
PAPER_STORE = Path("results/store/paper", PLAN.stamp("paper", "study"))
BEYOND_STORE = Path("results/store/beyond", PLAN.stamp("beyond", "study"))
STUDY_STAMPS = {
    "figures": f"results/paper/.figures-{PLAN.stamp('paper', 'present')}",
    "claims": f"results/paper/.claims-{PLAN.stamp('paper', 'present')}",
    "beyond": f"results/beyond/.targets-{PLAN.stamp('beyond', 'present')}",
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


def outputs_of(*made_by):
    return [path for rule in made_by for path in rule.output]


def finished(*made_by):
    """The outputs of those rules that have run with the present config and code."""
    return outputs_of(*(rule for rule in made_by if all(map(os.path.exists, rule.output))))


def batch_files(folder, names, suffix):
    return [f"results/store/{folder}/{name}.{suffix}" for name in names]
