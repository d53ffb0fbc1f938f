TRAIN = RUN.jobs("train")


rule train:
    """Train the model of an estimator that has `train`, on the training scenarios."""
    input:
        designs=TRAIN.files_from("design"),
        ns3=TRAIN.files_from("compile_ns3"),
        traces=TRAIN.files_from("simulate"),
    output:
        model="results/store/models/{model}.pickle",
        record="results/store/done/train/{model}.json",
    log:
        "results/logs/train/{model}.log",
    benchmark:
        "results/usage/train/{model}.tsv"
    conda:
        "../envs/host.yaml"
    threads: TRAIN.threads
    resources:
        mem_mb=TRAIN.mem_mb,
        runtime=TRAIN.runtime,
    params:
        job=TRAIN.job,
    script:
        "../scripts/train-model.py"
