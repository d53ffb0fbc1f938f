from pairtomo.campaign.running import logged
from pairtomo.model.grids import precompute_grid
from pairtomo.storage import write_dataset

params = snakemake.params
with logged(snakemake.log[0]):
    topology, step = params.grid.topology, params.grid.step
    grid = precompute_grid(topology, step, params.limits)
    write_dataset(grid, snakemake.output[0], "grid", {**topology.model_dump(), "step": step})
