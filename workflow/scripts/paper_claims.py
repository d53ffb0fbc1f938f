from pairtomo.campaign.running import logged, stamped
from pairtomo.storage import read_dataset, read_table
from pairtomo.studies.claims import write_claims
from pairtomo.studies.experiments import Evidence
from pairtomo.studies.table1 import read_counts
from pairtomo.studies.tracking import read_tracking

params = snakemake.params
with logged(snakemake.log[0]), stamped(snakemake.output.stamp) as folder:
    evidence = Evidence(
        params.paper,
        read_counts(snakemake.input.counts),
        read_table(snakemake.input.runs, "searches"),
        read_dataset(snakemake.input.surfaces, "surfaces")["cost"],
        read_tracking(snakemake.input.tracking),
        read_table(snakemake.input.trade_offs, "trade-offs"),
    )
    write_claims(evidence, folder)
