import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fatalset.systems import System

PROPERTY = settings(derandomize=True, deadline=None, database=None, max_examples=300)
idle_allowed = pytest.mark.filterwarnings("ignore:.*cannot affect")


def test_and_binds_tighter_than_or():
    system = System("a | b & c")
    assert system.works(["b", "c"])
    assert not system.works(["a", "c"])


@pytest.mark.parametrize(
    ("expression", "components"),
    [
        ("1 & (2 | 10)", ("1", "2", "10")),
        ("'fuel pump' & \"a|b\"", ("fuel pump", "a|b")),
        ("'it''s' | P-101.a", ("it's", "P-101.a")),
        ("válve &\n\t泵", ("válve", "泵")),
        ("ATLEAST(2, a, b & c, atleast)", ("a", "b", "c", "atleast")),
        ("((z))", ("z",)),
    ],
)
def test_names(expression, components):
    system = System(expression)
    assert system.components == components
    assert System(system.expression) == system


@pytest.mark.parametrize(
    ("expression", "character", "problem"),
    [
        ("", 1, "expected a name"),
        ("a &", 4, "found the end"),
        ("a && b", 4, "write '&' once"),
        ("a & (b | c", 11, "close the '(' at character 5"),
        ("a | b)", 6, "found ')'"),
        ("a and b", 3, "write '&'"),
        ("a + b", 3, "write '|'"),
        ("a & ~b", 5, "no negation"),
        ("a & not b", 9, "no negation"),
        ("fuel pump & a", 6, "in quotes"),
        ("a & 'b", 5, "never closed"),
        ("a & 'b;c'", 5, "holds ';'"),
        ("a & max(b, c)", 5, "'max' is no function"),
        ("atleast(a, b)", 9, "whole number"),
        ("atleast(3, a, b)", 9, "from 1 to the number of inputs, 2"),
        ("atleast(0, a, b)", 9, "from 1 to"),
        ("atleast(2, a, b, a)", 18, "listed twice"),
        ("__import__('os').getcwd()", 1, "is no function"),
    ],
)
def test_message_points_at_the_fault(expression, character, problem):
    with pytest.raises(ValueError, match=f"at character {character}:") as error:
        System(expression)
    message, _, caret = str(error.value).split("\n")
    assert problem in message
    assert caret.index("^") - 2 == character - 1


def test_long_expression_is_quoted_around_the_fault():
    with pytest.raises(ValueError, match="character 2001") as error:
        System("ab & " * 400 + "% & c")
    _, excerpt, caret = str(error.value).split("\n")
    assert len(excerpt) < 80
    assert excerpt[caret.index("^")] == "%"


def test_nesting_up_to_the_limit_is_read():
    assert System("(" * 200 + "a" + ")" * 200).components == ("a",)
    with pytest.raises(ValueError, match="limit of 200"):
        System("(" * 201 + "a" + ")" * 201)


def test_expression_must_be_text():
    with pytest.raises(TypeError, match="must be text"):
        System(["a", "b"])


PIECES = [*"ab12&|(),'\" ;~\n\0é", "atleast(", "atleast(2,", " & ", " | ", "not"]


@idle_allowed
@PROPERTY
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_gives_a_system_or_our_error(text):
    try:
        outcome = System(text)
    except ValueError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert outcome.startswith("bad system expression at character")
    else:
        assert System(outcome.expression) == outcome


def formulas(inner):
    """Pairs of an expression and the same function in Python."""

    def gate(parts, k):
        texts, codes = zip(*parts, strict=True)
        k = k % len(parts) + 1
        joiner = {1: " | ", len(parts): " & "}.get(k)
        text = f"({joiner.join(texts)})" if joiner else f"atleast({k}, {', '.join(texts)})"
        return text, lambda alive: sum(code(alive) for code in codes) >= k

    parts = st.lists(inner, min_size=2, max_size=4, unique_by=lambda part: part[0])
    return st.builds(gate, parts, st.integers(0, 3))


LEAVES = st.sampled_from([(name, lambda alive, name=name: name in alive) for name in "abcde"])


@idle_allowed
@settings(PROPERTY, max_examples=100)
@given(st.recursive(LEAVES, formulas, max_leaves=10))
def test_expression_means_what_it_says(formula):
    text, truth = formula
    for system in (System(text), System(System(text).expression)):
        for states in itertools.product([False, True], repeat=len(system.components)):
            alive = set(itertools.compress(system.components, states))
            assert system.works(set(system.components) - alive) == truth(alive)
