# A campaign's tables, figures and page, in results/CAMPAIGN/.
SCORE, REPORT = RUN.jobs("score"), RUN.jobs("report")


rule score:
    """Aggregate a campaign's runs into tables, and into a cube over its swept keys."""
    input:
        runs=SCORE.files_from("estimate"),
    output:
        summary=reported("results/{campaign}/summary.csv", "{campaign}"),
        best=reported("results/{campaign}/best.csv", "{campaign}"),
        differences=reported("results/{campaign}/differences.csv", "{campaign}"),
        pooled_differences=reported("results/{campaign}/pooled_differences.csv", "{campaign}"),
        ranking=reported("results/{campaign}/ranking.csv", "{campaign}"),
        trends=reported("results/{campaign}/trends.csv", "{campaign}"),
        runs="results/{campaign}/runs.csv",
        tracks="results/{campaign}/tracks.csv",
        cube="results/{campaign}/cube.nc",
        scores="results/{campaign}/scores.nc",
        record="results/{campaign}/.scores.json",
    log:
        "results/logs/score/{campaign}.log",
    benchmark:
        "results/usage/score/{campaign}.tsv"
    wildcard_constraints:
        campaign=ANY_CAMPAIGN,
    conda:
        "../envs/host.yaml"
    threads: SCORE.threads
    resources:
        mem_mb=SCORE.mem_mb,
        runtime=SCORE.runtime,
    params:
        job=SCORE.job,
    script:
        "../scripts/score-campaign.py"


rule report:
    """Draw the figures that suit a campaign, and write its page."""
    input:
        scores=REPORT.files_from("score"),
    output:
        page=reported("results/{campaign}/summary.html", "{campaign}"),
        record="results/{campaign}/.summary.json",
    log:
        "results/logs/report/{campaign}.log",
    benchmark:
        "results/usage/report/{campaign}.tsv"
    wildcard_constraints:
        campaign=one_of(RUN.plan.cases),
    conda:
        "../envs/host.yaml"
    threads: REPORT.threads
    resources:
        mem_mb=REPORT.mem_mb,
        runtime=REPORT.runtime,
    params:
        job=REPORT.job,
    script:
        "../scripts/report-campaign.py"


rule optional_result:
    """Name a figure or table that `score` or `report` writes for some configs only."""
    input:
        RUN.record_of_maker,
    output:
        report(
            "results/{campaign}/{file}",
            caption="../report/optional_result.rst",
            category="{campaign}",
        ),
    wildcard_constraints:
        campaign=ANY_CAMPAIGN,
        file=one_of(RUN.plan.optional_results),
    params:
        caption=RUN.caption_of,
