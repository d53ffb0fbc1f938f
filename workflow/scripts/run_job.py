from pairtomo.campaign.store.job import run_logged

run_logged(snakemake.params.job, snakemake.params.results, snakemake.threads, snakemake.log[0])
