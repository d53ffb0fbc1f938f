from pairtomo.campaign.running import logged, stamped
from pairtomo.storage import read_dataset, read_table
from pairtomo.studies.paper_outputs import write_search_outputs, write_tracking_figures
from pairtomo.studies.tracking import read_tracking

params = snakemake.params
with logged(snakemake.log[0]), stamped(snakemake.output.stamp) as folder:
    runs = read_table(snakemake.input.runs, "searches")
    write_search_outputs(
        params.paper, runs, read_dataset(snakemake.input.surfaces, "surfaces"), folder
    )
    write_tracking_figures(read_tracking(snakemake.input.tracking), folder)
