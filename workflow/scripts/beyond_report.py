import pandas as pd

from pairtomo.campaign.running import logged, stamped
from pairtomo.storage import read_table
from pairtomo.studies.beyond_report import write_beyond
from pairtomo.studies.tracking import read_tracking

params = snakemake.params
with logged(snakemake.log[0]), stamped(snakemake.output.stamp) as folder:
    fits = pd.concat([read_table(file, "fits") for file in snakemake.input.fits], ignore_index=True)
    contests = read_tracking(snakemake.input.tracking)
    write_beyond(params.beyond, fits, contests, folder)
