from pairtomo.campaign.running import logged
from pairtomo.storage import write_table
from pairtomo.studies.table1 import count_dispersions

params = snakemake.params
with logged(snakemake.log[0]):
    paper, table = params.paper, params.paper.table1
    counts = count_dispersions(
        table.loads, params.probes, table.replicates, paper.slots, params.seed, snakemake.threads
    )
    write_table(counts, snakemake.output[0], "counts", paper.model_dump(), params.seed)
