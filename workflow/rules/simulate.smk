SIMULATION = Demand(lambda wildcards: PLAN.simulations[wildcards.batch].effort, MOST_THREADS)


rule simulate:
    """A batch of traces. Its name is a digest of its cases and of the simulator's code."""
    output:
        "results/store/simulated/{batch}.txt",
    log:
        "results/logs/simulate/{batch}.log",
    benchmark:
        "results/usage/simulate/{batch}.tsv"
    conda:
        "../../environment.yml"
    threads: SIMULATION.threads
    resources:
        mem_mb=SIMULATION.mem_mb,
        runtime=SIMULATION.runtime,
    params:
        batch=lambda wildcards: PLAN.simulations[wildcards.batch],
    script:
        "../scripts/simulate.py"
