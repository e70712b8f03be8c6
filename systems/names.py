"""Checks on the names of components and shocks."""

import difflib
from collections.abc import Collection, Iterable

Name = str | int


def as_name(name: Name) -> str:
    """The name as text, refused if a record could not hold it."""
    text = str(name)
    if not text or text != text.strip():
        raise ValueError(f"the name {text!r} is empty, or starts or ends with a space")
    if ";" in text or not text.isprintable():
        raise ValueError(f"the name {text!r} holds ';' or a control character")
    return text


def as_names(names: Iterable[Name] | Name) -> tuple[str, ...]:
    """Distinct names in order. A lone name is one name, never a sequence of letters."""
    if not isinstance(names, Iterable) or isinstance(names, str):
        return (as_name(names),)
    if isinstance(names, set | frozenset):
        names = sorted(names, key=str)
    return tuple(dict.fromkeys(as_name(name) for name in names))


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names joined for a message, cut short when there are many."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def unknown_name(name: str, known: Collection[str], what: str) -> str:
    """A message for a name that is not among `known`, with the nearest that is."""
    nearest = difflib.get_close_matches(name[:200], list(known), n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {listing(known)}"
    return f"unknown {what} {name[:200]!r}; {hint}"


def known_names(names: Iterable[Name] | Name, known: Collection[str], what: str) -> tuple[str, ...]:
    """`as_names`, refusing any that is not among `known`."""
    chosen = as_names(names)
    for name in chosen:
        if name not in known:
            raise ValueError(unknown_name(name, known, what))
    return chosen
