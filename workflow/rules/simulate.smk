SIMULATE = RUN.jobs("simulate")


rule simulate:
    """Simulate a batch of traces into results/store/traces/. The record lists them."""
    input:
        designs=SIMULATE.files_from("design"),
        ns3=SIMULATE.files_from("compile_ns3"),
    output:
        record="results/store/done/simulate/{batch}.json",
    log:
        "results/logs/simulate/{batch}.log",
    benchmark:
        "results/usage/simulate/{batch}.tsv"
    conda:
        "../envs/host.yaml"
    threads: SIMULATE.threads
    resources:
        mem_mb=SIMULATE.mem_mb,
        runtime=SIMULATE.runtime,
    params:
        job=SIMULATE.job,
    script:
        "../scripts/simulate-traces.py"
