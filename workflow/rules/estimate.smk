ESTIMATION = Demand(lambda wildcards: PLAN.estimations[wildcards.batch].effort, MOST_THREADS)


rule estimate:
    """A batch of estimator runs. Its name is a digest of its cases and of the estimators' code."""
    input:
        traces=lambda w: ancient(batch_files("simulated", PLAN.estimations[w.batch].needs, "txt")),
        grids=lambda w: batch_files("grids", PLAN.estimations[w.batch].grids, "nc"),
    output:
        "results/store/runs/{batch}.nc",
    log:
        "results/logs/estimate/{batch}.log",
    benchmark:
        "results/usage/estimate/{batch}.tsv"
    conda:
        "../../environment.yml"
    threads: ESTIMATION.threads
    resources:
        mem_mb=ESTIMATION.mem_mb,
        runtime=ESTIMATION.runtime,
    params:
        batch=lambda wildcards: PLAN.estimations[wildcards.batch],
    script:
        "../scripts/estimate.py"
