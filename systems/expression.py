"""Structure expressions, to and from gates. Nothing here evaluates the user's text."""

import re
from collections.abc import Sequence
from typing import NamedTuple, NoReturn

from . import limits
from .gates import Gate
from .names import as_name

_BARE = r"\w[\w.\-]*"
_TOKEN = re.compile(
    rf"""(?P<bare>{_BARE})|(?P<quoted>"(?:[^"]|"")*+"|'(?:[^']|'')*+')|(?P<symbol>\S)"""
)
_NEGATION = "a system must be monotone, so there is no negation"
_AND, _OR = "write '&' for parts in series", "write '|' for parts in parallel"
_QUOTE = "this quote is never closed"
_HINTS = {
    **dict.fromkeys(["~", "!", "not"], _NEGATION),
    **dict.fromkeys(["and", "*"], _AND),
    **dict.fromkeys(["or", "+"], _OR),
    **dict.fromkeys(["'", '"'], _QUOTE),
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    """Recursive descent, in which `&` binds tighter than `|`."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.gates: list[Gate] = []
        self._tokens = (_Token(m.lastgroup or "", m[0], m.start()) for m in _TOKEN.finditer(text))
        self.previous = self.next = self._end = _Token("end", "", len(text.rstrip()))
        self.advance()

    def advance(self) -> None:
        self.previous, self.next = self.next, next(self._tokens, self._end)

    def fail(self, problem: str, token: _Token) -> NoReturn:
        left = max(0, token.start - 40)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[left : token.start + 30])
        raise ValueError(
            f"bad system expression at character {token.start + 1}: {problem}\n"
            f"  {excerpt}\n  {' ' * (token.start - left)}^"
        )

    def expected(self, what: str) -> NoReturn:
        token = self.next
        found = "the end" if token.kind == "end" else repr(token.text[:40])
        hint = _HINTS.get(token.text.lower())
        if token.text in ("&", "|") and token.text == self.previous.text:
            hint = f"write {token.text!r} once"
        if self.previous.text.lower() == "not":
            hint = _NEGATION
        if hint is None and token.kind == "bare":
            hint = "put a name with spaces in quotes"
        self.fail(f"expected {what}, found {found}" + (f" ({hint})" if hint else ""), token)

    def take(self, symbol: str) -> bool:
        if found := self.next.text == symbol:
            self.advance()
        return found

    def gate(self, needed: int, inputs: list[str | int]) -> str | int:
        if len(inputs) == 1:
            return inputs[0]
        self.gates.append(Gate(needed, tuple(inputs)))
        return len(self.gates) - 1

    def expression(self, depth: int) -> str | int:
        if depth > limits.MAX_NESTING:
            self.fail(f"nested deeper than the limit of {limits.MAX_NESTING}", self.next)
        branches = []
        while True:
            chain = [self.operand(depth)]
            while self.take("&"):
                chain.append(self.operand(depth))
            branches.append(self.gate(len(chain), chain))
            if not self.take("|"):
                return self.gate(1, branches)

    def operand(self, depth: int) -> str | int:
        token = self.next
        if self.take("("):
            inner = self.expression(depth + 1)
            if not self.take(")"):
                self.expected(f"')' to close the '(' at character {token.start + 1}")
            return inner
        if token.kind not in ("bare", "quoted"):
            self.expected("a name or '('")
        self.advance()
        if token.kind == "bare" and self.take("("):
            if token.text.lower() != "atleast":
                self.fail(f"{token.text[:40]!r} is no function; only atleast(k, ...) is", token)
            return self.atleast(depth)
        quote = token.text[0]
        name = token.text if token.kind == "bare" else token.text[1:-1].replace(quote * 2, quote)
        try:
            return as_name(name)
        except ValueError as error:
            problem = str(error)
        self.fail(problem, token)

    def atleast(self, depth: int) -> str | int:
        count = self.next
        if not re.fullmatch(r"[0-9]{1,9}", count.text):
            self.fail("atleast starts with a whole number, as in atleast(2, a, b, c)", count)
        self.advance()
        inputs: dict[str | int, None] = {}
        while self.take(","):
            token, item = self.next, self.expression(depth + 1)
            if item in inputs:
                self.fail(f"{item!r} is listed twice", token)
            inputs[item] = None
            if len(inputs) > limits.MAX_CAUSES:
                self.fail(f"more inputs than the limit of {limits.MAX_CAUSES:,}", token)
        if not self.take(")"):
            self.expected("',' or ')'")
        if not 1 <= int(count.text) <= len(inputs):
            self.fail(f"k must be from 1 to the number of inputs, {len(inputs)}", count)
        return self.gate(int(count.text), list(inputs))


def parse(text: str) -> tuple[Gate, ...]:
    """The gates of an expression, or a `ValueError` that points at the fault."""
    if len(text) > limits.MAX_EXPRESSION_LENGTH:
        raise ValueError(
            f"the expression passes the limit of {limits.MAX_EXPRESSION_LENGTH:,} characters"
        )
    parser = _Parser(text)
    top = parser.expression(0)
    if parser.next.kind != "end":
        parser.expected("'&', '|' or the end")
    return tuple(parser.gates) if isinstance(top, int) else (Gate(1, (top,)),)


def quote(name: str) -> str:
    """The name as an expression spells it."""
    return name if re.fullmatch(_BARE, name) else '"' + name.replace('"', '""') + '"'


def render(gates: Sequence[Gate], longest: int) -> str:
    """An expression for the gates, ending in "..." if it would pass `longest` characters.

    Shared gates are written out at each use, so the text can be exponentially longer than the list.
    """
    pieces: list[str] = []
    length = 0
    stack: list[str | tuple[str | int, bool]] = [(len(gates) - 1, False)]
    while stack:
        top = stack.pop()
        if isinstance(top, str):
            pieces.append(top)
            length += len(top)
            if length > longest:
                return "".join(pieces)[:longest] + "..."
        elif isinstance(top[0], str):
            stack.append(quote(top[0]))
        else:
            stack.extend(reversed(_spell(gates[top[0]], in_series=top[1])))
    return "".join(pieces)


def _spell(gate: Gate, in_series: bool) -> list[str | tuple[str | int, bool]]:
    needed, inputs = gate
    if len(inputs) == 1:
        return [(inputs[0], in_series)]
    if needed == len(inputs):
        opening, separator, closing = "", " & ", ""
    elif needed == 1:
        opening, separator, closing = "(" * in_series, " | ", ")" * in_series
    else:
        opening, separator, closing = f"atleast({needed}, ", ", ", ")"
    parts: list[str | tuple[str | int, bool]] = [opening]
    for item in inputs:
        parts += [(item, separator == " & "), separator]
    return [*parts[:-1], closing]
