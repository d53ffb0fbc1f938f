"""The first stage: grids of the laws, and designed probes."""
