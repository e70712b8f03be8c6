"""Simulates the bundled data sets, and writes the catalogue of all of them.

Run it from anywhere, with fatalset installed: python scripts/make_datasets.py
"""

import json
from pathlib import Path

from fatalset.likelihoods import Exponential, Weibull
from fatalset.models import (
    AutopsyModel,
    ConditionallyLifemonitoredModel,
    LifemonitoredModel,
    ShockModel,
)
from fatalset.systems import System

FOLDER = Path(__file__).resolve().parents[1] / "data" / "bundled"
SIZE = 200

BRIDGE = System("a & d | b & e | a & c & e | b & c & d")
WEAR = {
    "a": Weibull(1.2, 10),
    "b": Weibull(1.5, 12),
    "c": Weibull(2.0, 9),
    "d": Weibull(0.9, 15),
    "e": Weibull(3.0, 11),
}
STATION = System("pump & (valve_a | valve_b)", shocks={"flood": ["valve_a", "valve_b"]})
RATES = {"pump": 0.04, "valve_a": 0.10, "valve_b": 0.07, "flood": 0.03}

# Each set's model, the age at which observation stops, and what was recorded.
SIMULATED = {
    "autopsy": (AutopsyModel(BRIDGE, WEAR), 14, "autopsies of a bridge"),
    "lifemonitored": (
        LifemonitoredModel(BRIDGE, WEAR, monitored=["a", "c"]),
        14,
        "autopsies of a bridge with a and c monitored",
    ),
    "conditionally_lifemonitored": (
        ConditionallyLifemonitoredModel(BRIDGE, WEAR, monitored=["a", "d"]),
        14,
        "autopsies of a bridge with a and d monitored, and inspections by CutSetPolicy",
    ),
    "shock": (
        ShockModel(STATION, {c: Exponential(r) for c, r in RATES.items()}, monitored=["valve_a"]),
        20,
        "autopsies of a pump and two valves that a flood kills together, with valve_a monitored",
    ),
}

CITATION = (
    "Table 1 of J. S. Usher and T. J. Hodgson (1988), Maximum likelihood analysis of component "
    "reliability using masked system life-test data, IEEE Transactions on Reliability"
)
# Their Table 2. For known causes it prints 1.181 where their text, rightly, has 1.184.
TABLE_2 = {
    "known": (0.789, 1.184, 0.987),
    "general": (0.858, 0.988, 1.113),
    "case_1": (0.658, 1.206, 1.096),
    "case_2": (0.929, 1.045, 0.987),
    "case_3": (0.799, 1.065, 1.096),
}


def published_entries() -> dict[str, dict]:
    labels = ["c1.rate", "c2.rate", "c3.rate"]
    return {
        "usher_hodgson" + ("" if column == "general" else f"_{column}"): {
            "description": f"30 systems simulated by its authors; causes: {column}. {CITATION}.",
            "file": "usher_hodgson.csv",
            "columns": {"candidates": column},
            "system": "c1 & c2 & c3",
            "family": "Exponential",
            "true_parameters": dict.fromkeys(labels, 1.0),
            "published_estimates": dict(zip(labels, estimates, strict=True)),
        }
        for column, estimates in TABLE_2.items()
    }


def main() -> None:
    catalogue = published_entries()
    for seed, (name, (model, censor_at, what)) in enumerate(SIMULATED.items(), start=1):
        frame = model.simulate(SIZE, censor_at, random_seed=seed).to_frame()
        frame.to_csv(FOLDER / f"{name}.csv", index=False, lineterminator="\n")
        catalogue[name] = {
            "description": f"Simulated: {SIZE} {what}, censored at {censor_at}.",
            "file": f"{name}.csv",
            "system": model.system.expression,
            "shocks": dict(model.system.shocks),
            "family": type(next(iter(model.lifetimes.values()))).__name__,
            "true_parameters": {
                f"{cause}.{parameter}": float(value)
                for (cause,), family in model.lifetimes.items()
                for parameter, value in family.values.items()
            },
        }
    (FOLDER / "catalogue.json").write_text(json.dumps(catalogue, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
