"""The software that makes the results."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("qsm", "network", "pipeline")
_CODE = (".py", ".html", ".css", ".js")
_LIBRARIES = (
    *("urban-qsm", "snakemake", "numpy", "scipy", "numba", "pandas", "pyarrow", "pydantic"),
    *("duckdb", "geopandas", "shapely", "pyproj", "pyogrio", "rasterio", "osmium", "osmnx"),
    *("matplotlib", "exactextract", "h3", "h5py", "python-calamine", "networkx"),
)


@cache
def library_versions() -> dict[str, str]:
    """The versions of this package and of the libraries that could change a result."""
    return {name: metadata.version(name) for name in _LIBRARIES}


@cache
def code_checksum() -> str:
    """A checksum of those versions and of this package's own source."""
    digest = hashlib.sha256(repr(library_versions()).encode())
    for path in sorted(path for name in _PACKAGES for path in (_ROOT / name).rglob("*")):
        if path.suffix in _CODE:
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
