import itertools
import math
import pickle
import random
import warnings

import numpy as np
import pytest

from fatalset.systems import System

BRIDGE = System("a & d | b & e | a & c & e | b & c & d")


def subsets(names):
    return [frozenset(x) for k in range(len(names) + 1) for x in itertools.combinations(names, k)]


def minimal(sets):
    return {x for x in sets if not any(y < x for y in sets)}


def sets_of(*texts):
    return {frozenset(text) for text in texts}


@pytest.fixture(params=range(25))
def case(request):
    """A random system with shocks, and its structure function written without the package."""
    rng = random.Random(request.param)
    votes = [rng.sample("abcdef", rng.randint(1, 4)) for _ in range(rng.randint(2, 4))]
    needs = [rng.randint(1, len(names)) for names in votes]
    top = rng.randint(1, len(votes))
    names = sorted(set().union(*votes))
    shocks = {f"s{i}": rng.sample(names, rng.randint(1, len(names))) for i in range(top % 3)}
    # The last name is repeated so that no input of the top gate is a bare name twice.
    gates = [f"atleast({k}, {', '.join(x)} & {x[-1]})" for k, x in zip(needs, votes, strict=True)]
    with warnings.catch_warnings(action="ignore"):
        system = System(f"atleast({top}, {', '.join(gates)})", shocks)

    def works(dead):
        return sum(len(set(x) - dead) >= k for k, x in zip(needs, votes, strict=True)) >= top

    kills = {name: {name} for name in names} | {name: set(x) for name, x in shocks.items()}
    return system, works, kills


def test_cut_and_path_sets_match_enumeration(case):
    system, works, _ = case
    every, everyone = subsets(system.components), frozenset(system.components)
    cuts, paths = system.minimal_cut_sets(), system.minimal_path_sets()
    assert sorted(cuts, key=sorted) == sorted(
        minimal([x for x in every if not works(x)]), key=sorted
    )
    assert set(paths) == minimal([x for x in every if works(everyone - x)])
    assert list(map(len, paths)) == sorted(map(len, paths))


def test_fatal_sets_and_critical_causes_match_every_last_step(case):
    system, works, kills = case
    critical = {}
    for before in filter(works, subsets(system.components)):
        for cause, killed in kills.items():
            if not works(before | killed):
                critical.setdefault(before | killed, set()).add(cause)
    assert sorted(system.fatal_sets(), key=sorted) == sorted(critical, key=sorted)
    for dead in subsets(system.components):
        assert system.critical_causes(dead) == critical.get(dead, set())


def test_failure_probability_matches_enumeration(case):
    system, works, kills = case
    chance = {name: (i + 1) / 11 for i, name in enumerate(kills)}
    expected = sum(
        math.prod(p if name in struck else 1 - p for name, p in chance.items())
        for struck in subsets(kills)
        if not works(set().union(*(kills[name] for name in struck)))
    )
    assert system.failure_probability(chance) == pytest.approx(expected, rel=1e-12)


def test_is_series_matches_enumeration(case):
    system, works, _ = case
    assert system.is_series == all(not works({name}) for name in system.components)


def test_tiny_probability_keeps_its_digits():
    found = System("a & (b | c)").failure_probability({"a": 1e-40, "b": 1e-20, "c": 2e-20})
    assert found == pytest.approx(3e-40, rel=1e-14, abs=0)


def test_probabilities_broadcast():
    found = System("a | b").failure_probability({"a": [[0.5], [1]], "b": [0.1, 0.2]})
    np.testing.assert_allclose(found, [[0.05, 0.1], [0.1, 0.2]])


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        ({"pump": 0.1}, "no probability given for fan"),
        ({"pump": 0.1, "fam": 0.1}, "did you mean 'fan'"),
        ({"pump": 0.1, "fan": 1.5}, "fan must be from 0 to 1"),
        ({"pump": math.nan, "fan": 0.5}, "pump must be from 0 to 1"),
    ],
)
def test_bad_probabilities(given, problem):
    with pytest.raises(ValueError, match=problem):
        System("pump & fan").failure_probability(given)


@pytest.mark.parametrize(
    ("built", "expression"),
    [
        (System.series(["a", "b", "c"]), "a & b & c"),
        (System.series("pump"), "pump"),
        (System.parallel(range(1, 4)), "1 | 2 | 3"),
        (System.k_out_of_n(2, iter("abc")), "a & b | a & c | b & c"),
        (System.from_cut_sets([["a"], ["b", "c"]]), "a & (b | c)"),
        (System.from_path_sets([["a", "b"], ["a", "c"]]), "a & (b | c)"),
    ],
)
def test_constructors(built, expression):
    assert built == System(expression)


ARROWS = ["ia", "ib", "ad", "be", "ac", "bc", "cd", "ce", "do", "eo"]


@pytest.mark.parametrize(
    "edges",
    [
        [tuple(arrow) for arrow in ARROWS],
        [tuple(arrow) for arrow in [*ARROWS, "ca", "dc"]],
        [tuple(link) for link in ["iua", "ivb", "uvc", "uod", "voe"]],
    ],
    ids=["arrows", "arrows-with-loops", "network"],
)
def test_bridge_from_edges(edges):
    system = System.from_edges(edges, source="i", sink="o")
    assert set(system.minimal_path_sets()) == sets_of("ad", "be", "ace", "bcd")
    assert set(system.minimal_cut_sets()) == sets_of("ab", "de", "ace", "bcd")


@pytest.mark.parametrize(
    ("build", "problem"),
    [
        (lambda: System.series([]), "at least one component"),
        (lambda: System.from_cut_sets([["a"], []]), "at least one component"),
        (lambda: System.k_out_of_n(4, ["a", "b", "c"]), "from 1 to 3, not 4"),
        (lambda: System.k_out_of_n(1.5, ["a", "b", "c"]), "whole number"),
        (lambda: System.k_out_of_n(2, ["pump", "pump", "fan"]), "listed twice"),
        (lambda: System.series([" a"]), "starts or ends with a space"),
        (lambda: System.from_edges([("in", "a")]), "no path leads"),
        (lambda: System.from_edges([("in", "out")]), "cannot fail"),
        (lambda: System.from_edges([("in", "a"), ("a", "out"), ("a", "b")]), "passes through b"),
        (lambda: System.from_edges([("in", "a"), ("a", "out", "c")]), "pairs, or all"),
        (lambda: System("a | pump", {"flood": ["pmup"]}), "'flood'.*did you mean 'pump'"),
        (lambda: System("a | b", {"a": ["b"]}), "name of another cause"),
        (lambda: System("a | b", {"flood": []}), "kills no component"),
        (lambda: BRIDGE.works(["z"]), "unknown component 'z'"),
    ],
)
def test_refusals(build, problem):
    with pytest.raises(ValueError, match=problem):
        build()


def test_irrelevant_component_is_named_at_the_callers_line():
    with pytest.warns(UserWarning, match="^b cannot affect") as caught:
        system = System("a | a & b")
    assert caught[0].filename == __file__
    assert system.components == ("a", "b")
    with pytest.warns(UserWarning, match="^b cannot affect") as caught:
        System.from_cut_sets([["a"], ["a", "b"]])
    assert caught[0].filename == __file__


def test_equality_is_of_structure_and_shocks():
    assert System("a & (b | c)") == System("a & b | a & c")
    assert hash(System("a & (b | c)")) == hash(System("a & b | a & c"))
    assert System("a & (b | c)") != System("a | b & c")
    assert System("a | b", {"s": ["a"]}) != System("a | b", {"s": ["a", "b"]})


def test_pickles_and_prints(case):
    system = case[0]
    assert pickle.loads(pickle.dumps(system)) == system
    with warnings.catch_warnings(action="ignore"):
        assert eval(repr(system)) == system


def test_large_systems_need_no_listing():
    names = [f"c{i}" for i in range(2_000)]
    found = System.series(names).failure_probability(dict.fromkeys(names, 1e-4))
    assert found == pytest.approx(1 - (1 - 1e-4) ** 2_000)
    assert System.parallel(names).minimal_cut_sets() == [frozenset(names)]
    vote = System.k_out_of_n(51, names[:101])
    assert vote.failure_probability(dict.fromkeys(names[:101], 0.5)) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="limit of 1,000,000 for listing"):
        vote.minimal_cut_sets()
