# The last rules of the shipped studies. They read the campaigns in results/STUDY/campaigns/.
FIGURES, CLAIMS = RUN.jobs("paper_figures"), RUN.jobs("paper_claims")
BEYOND, ROBUSTNESS = RUN.jobs("beyond_report"), RUN.jobs("robustness_report")


rule paper_figures:
    """Write the paper's Table 1, and draw its figures."""
    input:
        scores=FIGURES.files_from("score"),
    output:
        tables("paper", "table1.html", "table1.csv", "tuning.csv"),
        multiext("results/paper/table1", ".md", ".tex", "_replicates.csv"),
        multiext("results/paper/table1_spread", ".csv", ".md"),
        figures("paper", "table1_spread", "cost_surface", "cost_contours", "tracking_plane"),
        figures("paper", "tracking_path2", "tracking_tree3", "tracking_tree4", "tracking_path3"),
        record="results/paper/.figures.json",
    log:
        "results/logs/paper_figures/all.log",
    benchmark:
        "results/usage/paper_figures/all.tsv"
    conda:
        "../envs/host.yaml"
    threads: FIGURES.threads
    resources:
        mem_mb=FIGURES.mem_mb,
        runtime=FIGURES.runtime,
    params:
        job=FIGURES.job,
    script:
        "../scripts/paper-figures.py"


rule paper_claims:
    """Test each of the paper's claims, and give it a verdict."""
    input:
        scores=CLAIMS.files_from("score"),
    output:
        tables("paper", "claims.html", "claims.csv"),
        expand("results/paper/claims/claim{n:02}.{end}", n=range(1, 12), end=["png", "pdf"]),
        expand("results/paper/figure_data/claims/claim{n:02}.csv", n=range(1, 12)),
        record="results/paper/.claims.json",
    log:
        "results/logs/paper_claims/all.log",
    benchmark:
        "results/usage/paper_claims/all.tsv"
    conda:
        "../envs/host.yaml"
    threads: CLAIMS.threads
    resources:
        mem_mb=CLAIMS.mem_mb,
        runtime=CLAIMS.runtime,
    params:
        job=CLAIMS.job,
    script:
        "../scripts/paper-claims.py"


rule beyond_report:
    """Compare the fit, the probe design and the filter with the paper's methods."""
    input:
        scores=BEYOND.files_from("score"),
    output:
        tables("beyond", "beyond.html", "targets.csv"),
        multiext("results/beyond/", "cases.csv", "fits.csv", "tracking.csv", "targets.md"),
        figures("beyond", "comparison", "fits", "trackers"),
        record="results/beyond/.targets.json",
    log:
        "results/logs/beyond_report/all.log",
    benchmark:
        "results/usage/beyond_report/all.tsv"
    conda:
        "../envs/host.yaml"
    threads: BEYOND.threads
    resources:
        mem_mb=BEYOND.mem_mb,
        runtime=BEYOND.runtime,
    params:
        job=BEYOND.job,
    script:
        "../scripts/beyond-report.py"


rule robustness_report:
    """Report each method's error and coverage under bursts and through traffic."""
    input:
        scores=ROBUSTNESS.files_from("score"),
    output:
        tables("robustness", "robustness.html", "families.csv", "lengths.csv"),
        multiext("results/robustness/", "cases.csv", "targets.csv", "targets.md"),
        figures("robustness", "error_bursts", "error_through"),
        figures("robustness", "coverage_bursts", "coverage_through"),
        record="results/robustness/.targets.json",
    log:
        "results/logs/robustness_report/all.log",
    benchmark:
        "results/usage/robustness_report/all.tsv"
    conda:
        "../envs/host.yaml"
    threads: ROBUSTNESS.threads
    resources:
        mem_mb=ROBUSTNESS.mem_mb,
        runtime=ROBUSTNESS.runtime,
    params:
        job=ROBUSTNESS.job,
    script:
        "../scripts/robustness-report.py"
