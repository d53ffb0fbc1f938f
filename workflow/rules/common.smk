from pairtomo.runner.rule_jobs import one_of
from pairtomo.runner.snakefile import SnakemakeRun

# RUN checks the config, and packs its cases into jobs. RUN.jobs(RULE) then gives a rule the
# inputs, resources and arguments of each of its jobs. Every job also writes a small record with
# the hashes of its files, by which RUN notices a file that is outdated or damaged.
RUN = SnakemakeRun(workflow, config)
ANY_CAMPAIGN = one_of(RUN.plan.campaigns)


def reported(path, category, caption=None):
    """Mark an output for `snakemake --report`, with its caption from workflow/report/."""
    name = path.rpartition("/")[2]
    marks = {"category": category, "labels": {"item": name}}
    return report(path, caption=f"../report/{caption or name}.rst", **marks)


def tables(study, *names):
    """Return the paths of a study's tables and pages."""
    return [reported(f"results/{study}/{name}", study) for name in names]


def figures(study, *names):
    """Return the paths of a study's figures, each as a PNG, a PDF and its numbers."""
    pictures = [reported(f"results/{study}/{name}.png", study, name) for name in names]
    others = ["results/{study}/{name}.pdf", "results/{study}/figure_data/{name}.csv"]
    return pictures + expand(others, study=study, name=names)
