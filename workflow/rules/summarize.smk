for number, (campaign, cases) in enumerate(PLAN.cases.items(), start=1):
    summary = Demand(PLAN.summary_effort(campaign))
    category = f"Campaign {campaign}"

    rule:
        """One campaign's tables, cube and figures."""
        name:
            f"summarize_{number}"
        input:
            batch_files("runs", PLAN.batches_of[campaign], "nc"),
        output:
            [reported(f"results/{campaign}/{name}", name, category) for name in TABLES[:3]],
            [f"results/{campaign}/{name}" for name in TABLES[3:]],
            figures(f"results/{campaign}", figure_names(cases), category),
            f"results/{campaign}/cube.nc",
            stamp=f"results/{campaign}/.summary-{PLAN.campaign_stamp(campaign)}",
        log:
            f"results/logs/summarize/{campaign}.log",
        benchmark:
            f"results/usage/summarize/{campaign}.tsv"
        conda:
            "../../environment.yml"
        threads: summary.threads
        resources:
            mem_mb=summary.mem_mb,
            runtime=summary.runtime,
        params:
            cases=cases,
        script:
            "../scripts/summarize.py"
