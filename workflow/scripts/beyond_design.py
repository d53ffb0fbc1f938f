import json

from pairtomo.campaign.running import logged
from pairtomo.studies.beyond import range_plans
from pairtomo.writing import write_text

params = snakemake.params
with logged(snakemake.log[0]):
    write_text(json.dumps(range_plans(params.beyond), indent=1), snakemake.output[0])
