# conda env create, from the checkout. A test holds this in step with pyproject.toml.
name: urban-qsm
channels: [conda-forge, nodefaults]
dependencies:
  - python>=3.11
  - python-duckdb>=1.2
  - filelock>=3.13
  - geopandas>=1.1
  - h3-py>=4.1
  - h5py>=3.10
  - jinja2>=3.1
  - joblib>=1.5
  - matplotlib-base>=3.8
  - networkx>=3.2
  - nicegui>=3.0,<5
  - numba>=0.60
  - numpy>=2.0
  - osmnx>=2.0
  - pandas>=2.2
  - pillow>=10.4
  - pooch>=1.8
  - psutil>=5.9
  - pyarrow>=16
  - pydantic>=2.10
  - pyogrio>=0.11
  - pyproj>=3.6
  - python-calamine>=0.3
  - pyyaml>=6.0
  - rasterio>=1.4
  - requests>=2.30
  - scipy>=1.13
  - shapely>=2.1
  - starlette>=0.40
  - tqdm>=4.66
  - python-tzdata
  - uvicorn>=0.30
  - pip
  - pip:
      - .  # It brings Snakemake, osmium and exactextract, which do not resolve on conda-forge.
