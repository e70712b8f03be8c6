"""Processor time and peak memory of reading simulated autopsies of a bridge from CSV.

python benchmarks/reading.py 100000 1000000
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from fatalset.data import read_records
from fatalset.systems import System

BRIDGE = System("a & d | b & e | a & c & e | b & c & d")


def write(path: Path, rows: int) -> None:
    from fatalset.likelihoods import Weibull
    from fatalset.models import AutopsyModel

    model = AutopsyModel(BRIDGE, Weibull(shape=1.5, scale=10))
    model.simulate(rows, censor_at=14, random_seed=1).to_frame().to_csv(path, index=False)


def read(path: Path) -> tuple[float, float]:
    start = time.process_time()
    read_records(path, BRIDGE)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", type=int, nargs="*", default=[100_000, 1_000_000])
    # Each step has a process of its own, so that the peak is that of reading alone.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bridge.csv")
        for rows in parser.parse_args().rows:
            pool.submit(write, path, rows).result()
            seconds, peak = pool.submit(read, path).result()
            print(f"{rows:>12,} rows {seconds:>7.2f} s {peak:>7.0f} MB")


if __name__ == "__main__":
    main()
