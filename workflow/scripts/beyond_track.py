from pairtomo.campaign.running import logged
from pairtomo.storage import write_dataset
from pairtomo.studies.beyond import read_plan, tracker_contest

params = snakemake.params
with logged(snakemake.log[0]):
    network, probes = snakemake.wildcards.network, read_plan(snakemake.input.plans, 2)
    found = tracker_contest(params.beyond, network, probes, params.seed, snakemake.threads)
    write_dataset(found, snakemake.output[0], "tracking", params.beyond.model_dump(), params.seed)
