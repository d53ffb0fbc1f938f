from pairtomo.campaign.publish import publish
from pairtomo.campaign.running import logged, stamped

params = snakemake.params
with logged(snakemake.log[0]), stamped(snakemake.output.stamp) as folder:
    publish(params.cases, list(snakemake.input), folder)
