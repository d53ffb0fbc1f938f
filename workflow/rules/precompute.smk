# What many runs share. Under results/store/, a name is a hash of all that the file depends on.
GRID, DESIGN, NS3 = RUN.jobs("grid"), RUN.jobs("design"), RUN.jobs("compile_ns3")


rule grid:
    """Compute the exact laws of one topology on a grid over its loads."""
    output:
        grid="results/store/grids/{grid}.nc",
        record="results/store/done/grid/{grid}.json",
    log:
        "results/logs/grid/{grid}.log",
    benchmark:
        "results/usage/grid/{grid}.tsv"
    conda:
        "../envs/host.yaml"
    threads: GRID.threads
    resources:
        mem_mb=GRID.mem_mb,
        runtime=GRID.runtime,
    params:
        job=GRID.job,
    script:
        "../scripts/precompute-grid.py"


rule design:
    """Choose the probes of a scenario that has `design`."""
    output:
        probes="results/store/designs/{design}.json",
        record="results/store/done/design/{design}.json",
    log:
        "results/logs/design/{design}.log",
    benchmark:
        "results/usage/design/{design}.tsv"
    conda:
        "../envs/host.yaml"
    threads: DESIGN.threads
    resources:
        mem_mb=DESIGN.mem_mb,
        runtime=DESIGN.runtime,
    params:
        job=DESIGN.job,
    script:
        "../scripts/design-probes.py"


rule compile_ns3:
    """Compile the program of `simulator: ns3` against the installed ns-3."""
    output:
        program="results/store/programs/{program}",
        record="results/store/done/compile_ns3/{program}.json",
    log:
        "results/logs/compile_ns3/{program}.log",
    benchmark:
        "results/usage/compile_ns3/{program}.tsv"
    conda:
        "../envs/host.yaml"
    threads: NS3.threads
    resources:
        mem_mb=NS3.mem_mb,
        runtime=NS3.runtime,
    params:
        job=NS3.job,
    script:
        "../scripts/compile-ns3.py"
