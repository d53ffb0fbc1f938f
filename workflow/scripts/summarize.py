from pathlib import Path

from pairtomo.campaign.publish import publish
from pairtomo.campaign.running import logged

params = snakemake.params
with logged(snakemake.log[0]):
    publish(params.cases, list(snakemake.input), Path(snakemake.output.cube).parent)
