ESTIMATE = RUN.jobs("estimate")


rule estimate:
    """Run estimator settings on a batch of traces, and score each run."""
    input:
        # Not ancient(): when the job of such an input reruns, Snakemake skips all that follow it.
        grids=ESTIMATE.files_from("grid"),
        designs=ESTIMATE.files_from("design"),
        ns3=ESTIMATE.files_from("compile_ns3"),
        traces=ESTIMATE.files_from("simulate"),
        models=ESTIMATE.files_from("train"),
        learned_models=ESTIMATE.files_from("train_learned"),
        tuning_runs=ESTIMATE.files_from("estimate"),
    output:
        # update(): a job that runs again keeps its finished runs, and does only the others.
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
