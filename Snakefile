# pairtomo: rerun the paper, or run a campaign. config/README.md explains the settings.
from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/precompute.smk"  # grid, design, compile_ns3
include: "workflow/rules/simulate.smk"
include: "workflow/rules/train.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/results.smk"  # score, report
include: "workflow/rules/studies.smk"  # the conclusions of the paper, beyond and robustness
include: "workflow/rules/by_name.smk"  # grids and traces at readable paths


report: "workflow/report/workflow.rst"


onstart:
    RUN.start()


onsuccess:
    RUN.finish()


onerror:
    RUN.finish(succeeded=False)


rule all:
    """Run every study that the config names."""
    default_target: True
    input:
        RUN.target(*RUN.plan.named),


rule paper:
    """Rerun the paper."""
    input:
        RUN.target("paper"),


rule beyond:
    """Measure our estimators against the paper's."""
    input:
        RUN.target("beyond"),


rule robustness:
    """Try every method under bursts and through traffic."""
    input:
        RUN.target("robustness"),


rule campaigns:
    """Run the config's own campaigns."""
    input:
        RUN.target("campaigns"),


rule finished:
    """Bring whatever has been run so far into the report."""
    input:
        RUN.finished,


# Commands written for released versions may name `score_N` or `summarize_N`.
for target, files in RUN.numbered_targets().items():

    rule:
        name:
            target
        input:
            files,
