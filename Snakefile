# pairtomo: rerun the paper, or run a campaign. config/README.md explains the settings.
from snakemake.utils import min_version

min_version("9.0")


include: "workflow/rules/common.smk"
include: "workflow/rules/grids.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/summarize.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/beyond.smk"


report: "workflow/report/workflow.rst"


# Every study that the config names.
rule all:
    default_target: True
    input:
        [STUDY_TARGETS[name] for name in ("paper", "beyond") if getattr(CONFIG, name)],
        CAMPAIGN_TARGETS,


rule paper:
    input:
        STUDY_TARGETS["paper"],


rule beyond:
    input:
        STUDY_TARGETS["beyond"],


rule campaigns:
    input:
        CAMPAIGN_TARGETS,


# Whatever has been run so far, for `snakemake --report`.
rule finished:
    input:
        finished_targets,
