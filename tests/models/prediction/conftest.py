from types import SimpleNamespace

import numpy as np
import pytest
from made_up_fits import fit_with

import oracle
from fatalset import likelihoods
from fatalset.models import SystemModel
from fatalset.systems import System


@pytest.fixture(params=range(6))
def case(request):
    """A random system with shocks and mixed families, two draws, and SciPy's laws for each."""
    rng = np.random.default_rng(request.param)
    plant = oracle.random_plant(rng, 4, request.param % 3)
    system = System(plant.expression, plant.shocks)
    families, draws, laws = {}, {}, [{}, {}]
    for cause in system.causes:
        name, first = oracle.random_parameters(rng)
        second = {key: value * rng.uniform(0.8, 1.2) for key, value in first.items()}
        families[cause] = getattr(likelihoods, name)()
        draws |= {f"{cause}.{key}": [first[key], second[key]] for key in first}
        laws[0][cause], laws[1][cause] = (oracle.DISTRIBUTIONS[name](**p) for p in (first, second))
    fit = fit_with(SystemModel(system, families), draws)
    return SimpleNamespace(rng=rng, plant=plant, system=system, laws=laws, fit=fit)
