from pairtomo.campaign.running import logged
from pairtomo.storage import write_dataset
from pairtomo.studies.tracking import tuned_tracking

params = snakemake.params
with logged(snakemake.log[0]):
    found = tuned_tracking(
        params.paper, snakemake.wildcards.network, params.seed, snakemake.threads
    )
    write_dataset(found, snakemake.output[0], "tracking", params.paper.model_dump(), params.seed)
