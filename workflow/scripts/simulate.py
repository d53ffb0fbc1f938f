from pairtomo.campaign.running import logged
from pairtomo.campaign.traces import simulate_batch

params = snakemake.params
with logged(snakemake.log[0]):
    simulate_batch(params.batch, snakemake.output[0], snakemake.threads)
