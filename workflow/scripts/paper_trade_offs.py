from pairtomo.campaign.running import logged
from pairtomo.storage import write_table
from pairtomo.studies.tracking import trade_offs

params = snakemake.params
with logged(snakemake.log[0]):
    table = trade_offs(params.paper, params.seed, snakemake.threads)
    write_table(table, snakemake.output[0], "trade-offs", params.paper.model_dump(), params.seed)
