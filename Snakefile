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


PAPER = [rules.paper_figures, rules.paper_claims]
BEYOND = [rules.beyond_report]
CAMPAIGNS = [getattr(rules, f"summarize_{n + 1}") for n in range(len(CONFIG.campaigns))]


# Every study that the config names.
rule all:
    default_target: True
    input:
        outputs_of(*PAPER) if CONFIG.paper else [],
        outputs_of(*BEYOND) if CONFIG.beyond else [],
        outputs_of(*CAMPAIGNS),


rule paper:
    input:
        outputs_of(*PAPER),


rule beyond:
    input:
        outputs_of(*BEYOND),


rule campaigns:
    input:
        outputs_of(*CAMPAIGNS),


# Whatever has been run so far, for `snakemake --report`.
rule finished:
    input:
        finished(*PAPER, *BEYOND, *CAMPAIGNS),
