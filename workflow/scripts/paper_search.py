from pairtomo.campaign.running import logged
from pairtomo.storage import read_dataset, write_dataset, write_table
from pairtomo.studies.table1 import cost_surfaces, read_counts, search_runs

params = snakemake.params
with logged(snakemake.log[0]):
    grid, stamp = (
        read_dataset(snakemake.input.grid, "grid"),
        (params.paper.model_dump(), params.seed),
    )
    runs = search_runs(read_counts(snakemake.input.counts), grid)
    write_table(runs, snakemake.output.runs, "searches", *stamp)
    surfaces = cost_surfaces(params.paper, params.seed, grid)
    write_dataset(surfaces, snakemake.output.surfaces, "surfaces", *stamp)
