# In a clone, `conda env create -f environment.yml` installs the libraries and the pairtomo command.
# pip adds Snakemake, which conda-forge lacks, and the libraries that only some systems need.
name: pairtomo
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - cloudpickle>=3.0
  - fonttools>=4.51
  - jinja2>=3.1
  - joblib>=1.4
  - lz4>=4.3
  - matplotlib>=3.10
  - netcdf4>=1.7.1
  - numba>=0.61.2
  - numpy>=2.2
  - pandas>=2.2.2
  - psutil>=6.0
  - pydantic>=2.11
  - pyyaml>=6.0
  - scipy>=1.15
  - seaborn>=0.13
  - tabulate>=0.9
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - typer>=0.26
  - xarray>=2025.1
  - pip
  - pip:
      - --editable .
