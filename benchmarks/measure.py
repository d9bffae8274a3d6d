"""What every benchmark shares: a timer, a memory gauge and the row that it reports."""

import io
import multiprocessing
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
Clock = Callable[[], float]

DATA = Path(os.environ.get("QSM_DATA", ""), "data").resolve()
RELEASED = "a498f4a"
CHECKOUT = Path(__file__).resolve().parents[1]
WALL, CPU = time.perf_counter, time.process_time  # CPU counts all of the process's threads.


@dataclass(frozen=True)
class Figure:
    """One measured value, with its target if it has one."""

    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def missed(self) -> bool:
        """Whether it has a target and does not meet it, as a value of NaN never does."""
        low = self.at_least is not None and not self.value >= self.at_least
        return low or (self.at_most is not None and not self.value <= self.at_most)

    def __str__(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        verdict = f"{target}: {'MISSED' if self.missed else 'met'}" if target else ""
        return f"| {self.name} | {self.value:.4g} {self.unit} | {verdict} |"


def timed(work: Callable[[], T], clock: Clock = WALL) -> tuple[T, float]:
    """What one call returns, and its seconds."""
    start = clock()
    return work(), clock() - start


def seconds(work: Callable[[], object], repeats: int = 3, clock: Clock = WALL) -> float:
    """The least time of several calls."""
    return min(timed(work, clock)[1] for _ in range(repeats))


def peak_bytes() -> int:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # ru_maxrss would carry over the parent's peak on Linux.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    if sys.platform == "win32":
        import psutil

        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def fresh_process() -> ProcessPoolExecutor:
    """A new interpreter, whose peak memory is its own. It starts with the first call."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def in_fresh_process(work: Callable[..., T], *arguments: object) -> T:
    """Call a module-level function in a new interpreter."""
    with fresh_process() as pool:
        return pool.submit(work, *arguments).result()


def example_project(city: str, folder: Path) -> Path:
    """Make a project from an example's config and its files under `DATA`."""
    from pipeline.demo.examples import CITIES, example_names

    home = CITIES if city in example_names() else CHECKOUT / "examples"
    shutil.copytree(DATA / city, folder / "data_raw", copy_function=shutil.copyfile)
    shutil.copy(home / city / "config.yaml", folder)
    return folder


@contextmanager
def released_code() -> Iterator[Path]:
    """A folder with the code of the last release, from the checkout's git history."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "-C", str(CHECKOUT), "archive", RELEASED]
        done = subprocess.run(command, capture_output=True)
        if done.returncode:
            sys.exit(f"This benchmark needs commit {RELEASED}: run it in a full git clone.")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(folder, filter="data")
        yield Path(folder)
