from pairtomo.campaign.jobs import estimate_batch
from pairtomo.campaign.running import logged

params = snakemake.params
with logged(snakemake.log[0]):
    estimate_batch(params.batch, snakemake.input.grids, snakemake.output[0], snakemake.threads)
