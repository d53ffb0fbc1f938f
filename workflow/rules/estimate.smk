ESTIMATE = RUN.jobs("estimate")


rule estimate:
    """Run estimator settings on a batch of traces, and score each run."""
    input:
        # ancient(): a grid or a trace that is made again is the same, so its runs stay valid.
        grids=ancient(ESTIMATE.files_from("grid")),
        designs=ancient(ESTIMATE.files_from("design")),
        ns3=ancient(ESTIMATE.files_from("compile_ns3")),
        traces=ancient(ESTIMATE.files_from("simulate")),
        models=ancient(ESTIMATE.files_from("train")),
        tuning_runs=ESTIMATE.files_from("estimate"),
    output:
        # update(): a job that retries failed cases keeps the runs that succeeded.
        runs=update("results/store/runs/{batch}.nc"),
        record="results/store/done/estimate/{batch}.json",
    log:
        "results/logs/estimate/{batch}.log",
    benchmark:
        "results/usage/estimate/{batch}.tsv"
    conda:
        "../envs/host.yaml"
    threads: ESTIMATE.threads
    resources:
        mem_mb=ESTIMATE.mem_mb,
        runtime=ESTIMATE.runtime,
    params:
        job=ESTIMATE.job,
    script:
        "../scripts/run-estimators.py"
