"""The words that people and programs put in cells, and how loosely they are matched."""

import re
import unicodedata
from collections.abc import Iterable

from ...systems.names import unknown_name


def fold(text: str) -> str:
    """Text without its letter case and accents, and with "_" for each gap between words."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = "".join(x for x in letters if unicodedata.category(x) not in ("Mn", "Cf"))
    return re.sub(r"(?<=[^\s_-])[\s_-]+", "_", text.casefold().strip())


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


MISSING = _words("na n/a #n/a nan null <na> nat - – —") | {""}
UNKNOWN = _words("? unknown not_examined")
DEAD = _words("failed failure fail dead died broken")
ALIVE = _words("ok working works alive good survived running operating")
FAILED = DEAD | _words("f event exact")
SURVIVOR = ALIVE | _words("suspended suspension censored right_censored survivor in_service")
WORKING = SURVIVOR | _words("s c w right")
YES = _words("1 1.0 1,0 true t yes y x ✓ wahr vrai")
NO = _words("0 0.0 0,0 false f no n falsch faux")


class Names:
    """Finds a name as written, or else however it is cased, accented or spaced."""

    def __init__(self, names: Iterable[str], what: str) -> None:
        self.position = {name: i for i, name in enumerate(names)}
        self._what = what
        self._folded: dict[str, list[int]] = {}
        for name, i in self.position.items():
            self._folded.setdefault(fold(name), []).append(i)

    def find(self, text: str) -> int | None:
        if text in self.position:
            return self.position[text]
        # pandas writes the name 1 as 1.0 once its column has a blank.
        found = self._folded.get(fold(re.sub(r"^(\d+)\.0$", r"\1", text)), [])
        return found[0] if len(found) == 1 else None

    def unknown(self, text: str) -> str:
        return unknown_name(text, self.position, self._what)
