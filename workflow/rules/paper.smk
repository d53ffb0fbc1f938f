TABLE1_PARTS = table1_parts(PLAN.paper)
COUNTS = expand(PAPER_STORE / "counts-{part}.nc", part=TABLE1_PARTS)
TRACKING = expand(PAPER_STORE / "tracking-{network}.nc", network=PAPER_NETWORKS)
TRACES = PLAN.paper.tuning_replicates + PLAN.paper.replicates
# The study has jobs enough for a laptop's cores, and a worker takes a second or two to start.
PAPER_THREADS = MOST_THREADS if (workflow.resource_settings.cores or 1) > 8 else 1
COUNTING = Demand(lambda wildcards: PLAN.table1_effort(wildcards.part), PAPER_THREADS)
SEARCH = Demand(PLAN.search_effort())
TUNING = Demand(lambda w: PLAN.tracking_effort(PLAN.paper, w.network, TRACES), PAPER_THREADS)
TRADING = Demand(PLAN.tracking_effort(PLAN.paper, "tree4", TRACES), PAPER_THREADS)


rule paper_simulate:
    """Table 1's runs at one mean gap and guard time."""
    output:
        PAPER_STORE / "counts-{part}.nc",
    log:
        "results/logs/paper_simulate/{part}.log",
    benchmark:
        "results/usage/paper_simulate/{part}.tsv"
    conda:
        "../../environment.yml"
    threads: COUNTING.threads
    resources:
        mem_mb=COUNTING.mem_mb,
        runtime=COUNTING.runtime,
    params:
        probes=lambda wildcards: TABLE1_PARTS[wildcards.part],
        paper=PLAN.paper,
        seed=CONFIG.seed,
    script:
        "../scripts/paper_simulate.py"


rule paper_search:
    """Exhaustive searches, and the cost surface."""
    input:
        counts=COUNTS,
        grid=f"results/store/grids/{PLAN.paper_grid.name}.nc",
    output:
        runs=PAPER_STORE / "searches.nc",
        surfaces=PAPER_STORE / "surfaces.nc",
    log:
        "results/logs/paper_search/all.log",
    benchmark:
        "results/usage/paper_search/all.tsv"
    conda:
        "../../environment.yml"
    threads: SEARCH.threads
    resources:
        mem_mb=SEARCH.mem_mb,
        runtime=SEARCH.runtime,
    params:
        paper=PLAN.paper,
        seed=CONFIG.seed,
    script:
        "../scripts/paper_search.py"


rule paper_track:
    """Tune the adaptive estimator for one network, then run it on other seeds."""
    output:
        PAPER_STORE / "tracking-{network}.nc",
    log:
        "results/logs/paper_track/{network}.log",
    benchmark:
        "results/usage/paper_track/{network}.tsv"
    wildcard_constraints:
        network=one_of(PAPER_NETWORKS),
    conda:
        "../../environment.yml"
    threads: TUNING.threads
    resources:
        mem_mb=TUNING.mem_mb,
        runtime=TUNING.runtime,
    params:
        paper=PLAN.paper,
        seed=CONFIG.seed,
    script:
        "../scripts/paper_track.py"


rule paper_trade_offs:
    """The adaptive estimator's settings, one at a time."""
    output:
        PAPER_STORE / "trade-offs.nc",
    log:
        "results/logs/paper_trade_offs/all.log",
    benchmark:
        "results/usage/paper_trade_offs/all.tsv"
    conda:
        "../../environment.yml"
    threads: TRADING.threads
    resources:
        mem_mb=TRADING.mem_mb,
        runtime=TRADING.runtime,
    params:
        paper=PLAN.paper,
        seed=CONFIG.seed,
    script:
        "../scripts/paper_trade_offs.py"


rule paper_figures:
    """Table 1, and every figure."""
    input:
        runs=rules.paper_search.output.runs,
        surfaces=rules.paper_search.output.surfaces,
        tracking=TRACKING,
    output:
        [
            reported(f"results/paper/{name}", name, "The paper")
            for name in ("table1.html", "table1.csv", "tuning.csv")
        ],
        expand(
            "results/paper/table1{end}",
            end=[".md", ".tex", "_replicates.csv", "_spread.csv", "_spread.md"],
        ),
        figures(
            "results/paper",
            ["table1_spread", "cost_surface", "cost_contours", "tracking_plane"],
            "The paper",
        ),
        figures("results/paper", [f"tracking_{name}" for name in PAPER_NETWORKS], "The paper"),
        stamp=STUDY_STAMPS["figures"],
    log:
        "results/logs/paper_figures/all.log",
    benchmark:
        "results/usage/paper_figures/all.tsv"
    conda:
        "../../environment.yml"
    threads: DRAWING.threads
    resources:
        mem_mb=DRAWING.mem_mb,
        runtime=DRAWING.runtime,
    params:
        paper=PLAN.paper,
    script:
        "../scripts/paper_figures.py"


rule paper_claims:
    """Each claim of the paper: its experiment, figure and verdict."""
    input:
        counts=COUNTS,
        runs=rules.paper_search.output.runs,
        surfaces=rules.paper_search.output.surfaces,
        tracking=TRACKING,
        trade_offs=rules.paper_trade_offs.output[0],
    output:
        page=reported("results/paper/claims.html", "claims.html", "The paper's claims"),
        table=reported("results/paper/claims.csv", "claims.csv", "The paper's claims"),
        figures=directory("results/paper/claims"),
        stamp=STUDY_STAMPS["claims"],
    log:
        "results/logs/paper_claims/all.log",
    benchmark:
        "results/usage/paper_claims/all.tsv"
    conda:
        "../../environment.yml"
    threads: DRAWING.threads
    resources:
        mem_mb=DRAWING.mem_mb,
        runtime=DRAWING.runtime,
    params:
        paper=PLAN.paper,
    script:
        "../scripts/paper_claims.py"
