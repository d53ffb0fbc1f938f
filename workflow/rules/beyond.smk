PATHS = beyond_paths(PLAN.beyond)
DESIGN = Demand(Effort(seconds=40, megabytes=400))
FITTING = Demand(lambda wildcards: PLAN.fits_effort(wildcards.path), MOST_THREADS)
CONTEST = Demand(
    lambda w: PLAN.tracking_effort(PLAN.beyond, w.network, PLAN.beyond.tracking_replicates),
    MOST_THREADS,
)


rule beyond_design:
    """Probes for a range of loads."""
    output:
        BEYOND_STORE / "plans.json",
    log:
        "results/logs/beyond_design/all.log",
    benchmark:
        "results/usage/beyond_design/all.tsv"
    conda:
        "../../environment.yml"
    threads: DESIGN.threads
    resources:
        mem_mb=DESIGN.mem_mb,
        runtime=DESIGN.runtime,
    params:
        beyond=PLAN.beyond,
        seed=CONFIG.seed,
    script:
        "../scripts/beyond_design.py"


rule beyond_fit:
    """A pilot, a design and a fit for each replicate of one path."""
    input:
        plans=rules.beyond_design.output[0],
    output:
        BEYOND_STORE / "fits-{path}.nc",
    log:
        "results/logs/beyond_fit/{path}.log",
    benchmark:
        "results/usage/beyond_fit/{path}.tsv"
    conda:
        "../../environment.yml"
    threads: FITTING.threads
    resources:
        mem_mb=FITTING.mem_mb,
        runtime=FITTING.runtime,
    params:
        loads=lambda wildcards: PATHS[wildcards.path],
        beyond=PLAN.beyond,
        seed=CONFIG.seed,
    script:
        "../scripts/beyond_fit.py"


rule beyond_track:
    """The filter, and the sweep of the paper's tracker, on the same traces."""
    input:
        plans=rules.beyond_design.output[0],
    output:
        BEYOND_STORE / "tracking-{network}.nc",
    log:
        "results/logs/beyond_track/{network}.log",
    benchmark:
        "results/usage/beyond_track/{network}.tsv"
    wildcard_constraints:
        network=one_of(BEYOND_NETWORKS),
    conda:
        "../../environment.yml"
    threads: CONTEST.threads
    resources:
        mem_mb=CONTEST.mem_mb,
        runtime=CONTEST.runtime,
    params:
        beyond=PLAN.beyond,
        seed=CONFIG.seed,
    script:
        "../scripts/beyond_track.py"


rule beyond_report:
    """The targets, with tables and figures."""
    input:
        fits=expand(BEYOND_STORE / "fits-{path}.nc", path=PATHS),
        tracking=expand(BEYOND_STORE / "tracking-{network}.nc", network=BEYOND_NETWORKS),
    output:
        [
            reported(f"results/beyond/{name}", name, "Beyond the paper")
            for name in ("beyond.html", "targets.csv")
        ],
        expand("results/beyond/{name}.csv", name=["cases", "fits", "tracking"]),
        figures("results/beyond", ["comparison", "fits", "trackers"], "Beyond the paper"),
        "results/beyond/targets.md",
        stamp=STUDY_STAMPS["beyond"],
    log:
        "results/logs/beyond_report/all.log",
    benchmark:
        "results/usage/beyond_report/all.tsv"
    conda:
        "../../environment.yml"
    threads: DRAWING.threads
    resources:
        mem_mb=DRAWING.mem_mb,
        runtime=DRAWING.runtime,
    params:
        beyond=PLAN.beyond,
    script:
        "../scripts/beyond_report.py"
