# pairtomo's workflow as a module, with one rule of your own. Run it in this folder with:
#   snakemake --cores 2
import pairtomo

CAMPAIGN = "example"
SCENARIO = "steady"  # the column `variant` of runs.csv has every scenario's name


configfile: "config.yaml"


module tomography:
    snakefile:
        str(pairtomo.workflow_folder() / "Snakefile")
    config:
        config


use rule * from tomography exclude all as tomography_*


# Snakemake ignores a module's handlers. These write results/report.html, and name failed cases.
onstart:
    tomography.RUN.start()


onsuccess:
    tomography.RUN.finish()


rule all:
    """Run the config's campaigns, and your own rule."""
    default_target: True
    input:
        rules.tomography_campaigns.input,
        "results/law_errors.csv",


rule law_errors:
    """Give each estimator the distance between the laws at its mean loads and at the true ones."""
    input:
        grid=f"results/{CAMPAIGN}/grids/{SCENARIO}.nc",
        runs=f"results/{CAMPAIGN}/runs.csv",
    output:
        "results/law_errors.csv",
    run:
        import pandas as pd
        import xarray as xr

        pmf = xr.load_dataset(input.grid).pmf
        runs = pd.read_csv(input.runs).query("variant == @SCENARIO").dropna(subset="estimate")
        rows = []
        for estimator, own in runs.groupby("estimator"):
            loads = (
                own.groupby("unknown")[["estimate", "truth"]].mean().add_prefix("lambda_", 0)
            )
            found = pmf.interp(loads["estimate"].to_dict())
            true = pmf.interp(loads["truth"].to_dict())
            rows.append((estimator, float(abs(found - true).sum(skipna=False)) / 2))
        pd.DataFrame(rows, columns=["estimator", "total_variation"]).to_csv(
            output[0], index=False
        )
