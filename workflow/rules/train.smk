TRAIN = RUN.jobs("train")
TRAIN_LEARNED = RUN.jobs("train_learned")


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


rule train_learned:
    """Train the method `learned` for one route, on runs that it simulates from its own prior."""
    output:
        model="results/store/models/{model}.nc",
        record="results/store/done/train_learned/{model}.json",
    log:
        "results/logs/train_learned/{model}.log",
    benchmark:
        "results/usage/train_learned/{model}.tsv"
    conda:
        "../envs/host.yaml"
    threads: TRAIN_LEARNED.threads
    resources:
        mem_mb=TRAIN_LEARNED.mem_mb,
        runtime=TRAIN_LEARNED.runtime,
    params:
        job=TRAIN_LEARNED.job,
    script:
        "../scripts/train-learned.py"
