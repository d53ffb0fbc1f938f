GRID = Demand(lambda wildcards: PLAN.grids[wildcards.grid].effort)


rule grid:
    """The laws over the loads, once a topology."""
    output:
        "results/store/grids/{grid}.nc",
    log:
        "results/logs/grid/{grid}.log",
    benchmark:
        "results/usage/grid/{grid}.tsv"
    conda:
        "../../environment.yml"
    threads: GRID.threads
    resources:
        mem_mb=GRID.mem_mb,
        runtime=GRID.runtime,
    params:
        grid=lambda wildcards: PLAN.grids[wildcards.grid],
        limits=CONFIG.limits,
        code=code_digest("grid"),
    script:
        "../scripts/grid.py"
