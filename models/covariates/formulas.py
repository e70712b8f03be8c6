"""A formula as its terms. Formulaic expands the notation; it is never asked to evaluate."""

import re
from typing import NamedTuple

from .expressions import Tree, columns_of, parse_expression

_LONGEST = 2000
_POOLED = re.compile(r"\(\s*1\s*\|\s*(`[^`]*`|[^\s()`|]+)\s*\)")


class Factor(NamedTuple):
    """A column, or an expression of columns.

    Attributes:
        role: "C" for levels, "pooled" for partly pooled levels, or None to go by the column's type.
    """

    name: str
    tree: Tree
    role: str | None


Term = tuple[Factor, ...]


def parse_formula(text: str) -> list[Term]:
    """The terms other than the intercept, lowest order first."""
    from formulaic import Formula, SimpleFormula  # slow to import, and most models have none
    from formulaic.errors import FormulaicError

    if not isinstance(text, str):
        raise TypeError(f"a formula is text, such as 'log(volts) + site', not {text!r}")
    _refuse_oversized(text)
    try:
        parsed = Formula(_POOLED.sub(r"pooled(\1)", text))
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        RecursionError,
        LookupError,
        TypeError,
    ) as error:
        reason = str(error).partition("\n")[0]
        raise ValueError(f"cannot read the formula {text!r}: {reason}") from None
    if not isinstance(parsed, SimpleFormula):
        raise ValueError(
            f"the formula {text!r} must be a sum of terms, with nothing before a ~. "
            "A | is allowed only as (1 | column)"
        )
    terms, intercept = [], False
    for term in parsed:
        if [factor.expr for factor in term.factors] == ["1"]:
            intercept = True
            continue
        terms.append(tuple(_factor(f.expr, f.eval_method.value, text) for f in term.factors))
        if len(terms[-1]) > 1 and any(factor.role == "pooled" for factor in terms[-1]):
            raise ValueError(f"in {text!r}, a pooled term (1 | column) must stand alone")
    if not intercept:
        raise ValueError(
            f"the formula {text!r} drops the intercept, which is the family's own scale"
        )
    return terms


def _refuse_oversized(text: str) -> None:
    """Products and powers of sums grow exponentially, so they are bounded before expansion."""
    if len(text) > _LONGEST:
        raise ValueError(f"a formula may have at most {_LONGEST} characters")
    bare = re.sub(r"`[^`]*`|\{[^{}]*\}", "x", text)
    while (shorter := re.sub(r"\w\([^()]*\)", "x", bare)) != bare:
        bare = shorter
    powers = re.findall(r"(?:\*\*|\^)[\s(+]*(\d*)", bare)
    crossings = len(re.findall(r"(?<!\*)\*(?!\*)|\)\s*:|:\s*\(|/|%in%", bare))
    if crossings > 8 or len(powers) > 1 or any(power not in ("1", "2", "3") for power in powers):
        raise ValueError(
            f"the formula {text[:80]!r} crosses too many terms. For arithmetic, write I(...)"
        )


def _factor(expression: str, method: str, text: str) -> Factor:
    role, tree = (None, expression) if method == "lookup" else parse_expression(expression)
    if method == "literal" or not columns_of(tree):
        raise ValueError(
            f"the formula {text!r} has the constant {expression} as a term or a factor. "
            "Arithmetic goes inside I(...), as in I(1 / kelvin)"
        )
    return Factor(str(tree) if isinstance(tree, str) else expression, tree, role)
