# Grids and traces at readable paths, made only when a target or another rule asks for them.
# The column `variant` of a campaign's runs.csv gives the names of its scenarios.
NAMED_GRID, NAMED_TRACE = RUN.jobs("grid_by_name"), RUN.jobs("trace_by_name")


rule grid_by_name:
    """Write a scenario's grid, whose `pmf` is the exact law at each point."""
    input:
        designs=NAMED_GRID.files_from("design"),
    output:
        grid="results/{campaign}/grids/{scenario}.nc",
        record="results/{campaign}/grids/.{scenario}.json",
    log:
        "results/logs/grid_by_name/{campaign}/grids/{scenario}.nc.log",
    benchmark:
        "results/usage/grid_by_name/{campaign}/grids/{scenario}.nc.tsv"
    wildcard_constraints:
        campaign=ANY_CAMPAIGN,
        scenario="[^/]+",
    conda:
        "../envs/host.yaml"
    threads: NAMED_GRID.threads
    resources:
        mem_mb=NAMED_GRID.mem_mb,
        runtime=NAMED_GRID.runtime,
    params:
        job=NAMED_GRID.job,
    script:
        "../scripts/write-grid.py"


rule trace_by_name:
    """Write the pairs of one replicate of a scenario, as the estimators get them."""
    input:
        designs=NAMED_TRACE.files_from("design"),
        ns3=NAMED_TRACE.files_from("compile_ns3"),
    output:
        trace="results/{campaign}/traces/{scenario}/replicate-{replicate}.nc",
        record="results/{campaign}/traces/{scenario}/.replicate-{replicate}.json",
    log:
        "results/logs/trace_by_name/{campaign}/traces/{scenario}/replicate-{replicate}.nc.log",
    benchmark:
        "results/usage/trace_by_name/{campaign}/traces/{scenario}/replicate-{replicate}.nc.tsv"
    wildcard_constraints:
        campaign=ANY_CAMPAIGN,
        scenario="[^/]+",
        replicate="[0-9]+",
    conda:
        "../envs/host.yaml"
    threads: NAMED_TRACE.threads
    resources:
        mem_mb=NAMED_TRACE.mem_mb,
        runtime=NAMED_TRACE.runtime,
    params:
        job=NAMED_TRACE.job,
    script:
        "../scripts/write-trace.py"
