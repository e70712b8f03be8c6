"""Sets fatalset's maximum-likelihood estimates beside published ones, as a Markdown table.

    python benchmarks/published.py FOLDER

The folder holds the six CSV files that docs/life_tests.md lists. They keep their own licences, and
are not part of this project.
"""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fatalset.data import dataset_info, load_dataset, read_records
from fatalset.likelihoods import Exponential
from fatalset.models import LifeTestModel, MaskedSeriesModel, ShockModel, maximum_likelihood
from fatalset.systems import System

# The data, the quantity, its published values as printed, and ours.
Row = tuple[str, str, str, Any]

UNIT = System("unit")


def estimate(model: Any, failed: Any = True, **columns: Any) -> Any:
    table = pd.DataFrame(columns).assign(status=np.where(failed, "failed", "working").tolist())
    return maximum_likelihood(model, read_records(table, model.system))


def usher_hodgson() -> Iterator[Row]:
    columns = {"_known": "perfect information", "": "general masking"}
    for suffix, column in (columns | {f"_case_{i}": f"case {i}" for i in (1, 2, 3)}).items():
        system, records = load_dataset(name := f"usher_hodgson{suffix}")
        best = maximum_likelihood(MaskedSeriesModel(system, Exponential()), records)
        published = ", ".join(f"{x:.3f}" for x in dataset_info(name).published_estimates.values())
        yield f"Usher and Hodgson, {column}", "rates", published, best.estimates


def from_files(folder: Path) -> Iterator[Row]:
    raw = pd.read_csv(folder / "bartholomew1957.csv")
    life, end = raw["life_days"], raw["days_to_end"]
    best = estimate(LifeTestModel(UNIT, Exponential()), life <= end, time=np.minimum(life, end))
    yield "`bartholomew1957.csv`", "mean life", "44.0", 1 / best.estimates

    raw = pd.read_csv(folder / "device_g.csv")
    failed = raw["mode"] != "Suspended"
    model = MaskedSeriesModel(System("Surge & Wearout"))
    best = estimate(model, failed, time=raw["kilocycles"], candidates=raw["mode"].where(failed, ""))
    yield "`device_g.csv`", "Weibull shapes", "0.6710, 4.3373", best.estimates.filter(like="shape")

    raw = pd.read_csv(folder / "shock_absorber.csv")
    shape, scale = estimate(
        LifeTestModel(UNIT), raw["event"] == "Failure", time=raw["miles"]
    ).estimates
    ours = [math.log(scale), 1 / shape]
    yield "`shock_absorber.csv`", "Weibull log scale, 1/shape", "10.2299, 0.3164", ours

    raw, names = pd.read_csv(folder / "guo2013.csv"), np.array(["x1", "x2", "x3"])
    sets = [";".join(names[row]) for row in (raw[names] == "T").to_numpy()]
    best = estimate(MaskedSeriesModel(System.series(names)), time=raw["t"], candidates=sets)
    shapes = best.estimates.filter(like="shape")
    yield "`guo2013.csv`", "Weibull shapes", "1.2576, 1.1635, 1.1308", shapes
    yield "`guo2013.csv`", "log-likelihood", "-228.6851", [best.log_likelihood]

    raw = pd.read_csv(folder / "uefa.csv")
    model = ShockModel(System("a | b", {"both": ["a", "b"]}), Exponential(), monitored=["a", "b"])
    best = estimate(model, time=raw.max(axis=1), a=raw["X1"], b=raw["X2"])
    yield "`uefa.csv`", "Marshall-Olkin log-likelihood", "-299.06717", [best.log_likelihood]

    raw = pd.read_csv(folder / "power_transformer.csv")
    best = estimate(LifeTestModel(UNIT), raw["event"] == 1, time=raw["time"], entry=raw["entry"])
    ours = [best.estimates["unit.shape"], 1 / best.estimates["unit.scale"]]
    yield "`power_transformer.csv`", "Weibull shape, 1/scale", "3.46597, 0.0122785", ours


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print("| data | quantity | published | fatalset |\n|---|---|---|---|")
    for data, quantity, published, ours in (*usher_hodgson(), *from_files(folder)):
        places = [len(text.partition(".")[2]) for text in published.split(", ")]
        found = ", ".join(f"{x:.{n}f}" for x, n in zip(ours, places, strict=True))
        print(f"| {data} | {quantity} | {published} | {found} |")


if __name__ == "__main__":
    main()
