from pairtomo.campaign.running import logged
from pairtomo.storage import write_table
from pairtomo.studies.beyond import designed_fits, read_plan

params = snakemake.params
with logged(snakemake.log[0]):
    probes = read_plan(snakemake.input.plans, len(params.loads))
    fits = designed_fits(params.beyond, params.loads, probes, params.seed, snakemake.threads)
    write_table(fits, snakemake.output[0], "fits", params.beyond.model_dump(), params.seed)
