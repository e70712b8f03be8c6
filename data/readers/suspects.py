"""Spare columns that look meant for a part, and would change the answer if ignored."""

import re
from functools import cached_property

import numpy as np

from ...systems import System
from ...systems.names import listing
from .layout import COMPONENT_PREFIX, FORMAT, STATUS_HEADERS, Layout
from .numerals import parse_numbers
from .sets import parse_set
from .states import only_flags
from .status import STATUS_WORDS
from .table import Column
from .words import ALIVE, DEAD, NO, SURVIVOR, UNKNOWN, YES, Names, fold, header_word, word_set

_COVARIATES = word_set(
    "age amount batch code cost country county current cycle cycles date group humidity id index "
    "line load lot model mount name note notes plant power pressure rate region run serial site "
    "size speed stress system temp temperature type unit voltage weight year"
)
_SYNONYMS = {
    "status": word_set(
        "cens censor censoring censor_code censoring_indicator dead death event_type f/s f_or_s "
        "fail stat state_f_or_s status_code suspension"
    ),
    "count": word_set("freq frequency n number_in_state qty quantity"),
    "entry": word_set("entry_age entry_time left_truncation tl truncation"),
    "last_ok": word_set("last_good last_inspected last_inspection last_working"),
    "failed": word_set("autopsy failed_components failed_parts failed_set"),
    "candidates": word_set("candidate_set candidate_causes"),
}
_ABOUT_A_LIFE = word_set("age dead fail failed failure life lifetime ok state status t time")
_BOUND = re.compile(r"[<>≤≥]=? ?[0-9.,]+|[0-9.,]+\.\.[0-9.,]+")


class Suspects:
    """Judges the spare columns of one layout."""

    def __init__(self, layout: Layout, system: System, long: bool = False) -> None:
        self._layout, self._system = layout, system
        self._absent = {fold(x): x for x in system.components if not (long or x in layout.causes)}
        self._no_causes = not (
            long or layout.causes or {"failed", "candidates"} & layout.roles.keys()
        )

    def refuse(self) -> None:
        found = [x for column in self._layout.undeclared if (x := self.doubt(column))]
        if found:
            raise ValueError("\n".join(found[:10]))

    def doubt(self, column: Column) -> str | None:
        """Why the column cannot be taken for an extra without the user's word, if so."""
        word = header_word(column.name)
        keep = f"extra=[{column.name!r}] to keep it as an extra column"
        if self._layout.surpyval and word in ("xl", "tr") and column.vocabulary() - {"inf"}:
            what = "right truncation is not supported" if word == "tr" else "x gives the times"
            return f"column {column.name!r} cannot be used: {what}. Pass {keep}"
        if word == "x1" and self._no_causes and len(self._absent) > 1 and only_flags(column):
            return (
                f"column {column.name!r} looks like the first of the components' flags. Say what "
                f"yes means with flags='candidate', 'failed' or 'working', or pass {keep}"
            )
        if column.name.startswith(COMPONENT_PREFIX):
            return f"column {column.name!r} names none of {listing(self._system.components)}"
        if word in _COVARIATES:
            return None
        meant = self._by_header(word, column) or self._by_content(word, column)
        if not meant:
            return None
        choices = " or ".join(f"columns={{{name!r}: {column.name!r}}}" for name in meant)
        return (
            f"column {column.name!r} looks meant for {' or '.join(map(repr, meant))}. "
            f"Rename it or pass {choices}; or pass {keep}"
        )

    def _by_header(self, word: str, column: Column) -> list[str]:
        for role in FORMAT:
            spellings = [role, *STATUS_HEADERS] if role == "status" else [role]
            if role not in self._layout.roles and (
                word in _SYNONYMS.get(role, ())
                or one_slip_apart(word, role)
                or (any(one_slip_apart(word, x) for x in spellings) and _holds_statuses(column))
                or (role == "status" and "status" in word.split("_") and _holds_statuses(column))
            ):
                return [role] if word not in self._tagged else [self._tagged[word]]
        near = [name for key, name in self._near(word) if one_slip_apart(word, key)]
        near += [self._tagged[word]] if word in self._tagged else []
        return near[:1] if near and _holds_states(column) else []

    def _near(self, word: str) -> list[tuple[str, str]]:
        # One slip leaves the first letters or the last ones as they were.
        return self._by_end.get(word[:1], []) + self._by_end.get("_" + word[-1:], [])

    @cached_property
    def _by_end(self) -> dict[str, list[tuple[str, str]]]:
        found: dict[str, list[tuple[str, str]]] = {}
        for key, name in self._absent.items():
            for end in (key[:1], "_" + key[-1:]):
                found.setdefault(end, []).append((key, name))
        return found

    @cached_property
    def _tagged(self) -> dict[str, str]:
        """Headers such as pump_time and t_pump."""
        return {
            header: name
            for key, name in self._absent.items()
            for tag in _ABOUT_A_LIFE
            for header in (f"{key}_{tag}", f"{tag}_{key}")
        }

    def _by_content(self, word: str, column: Column) -> list[str]:
        if column.is_numeric or not (cells := column.vocabulary()):
            return []
        no_status = "status" not in self._layout.roles
        if no_status and (
            (cells <= STATUS_WORDS and cells & (SURVIVOR | DEAD))
            or cells in ({"f", "s"}, {"f", "c"})
            or cells & {"suspended", "suspension", "censored"}
        ):
            return ["status"] if cells <= STATUS_WORDS else ["candidates", "status"]
        if no_status and word in ("state", "outcome", "result", "c") and cells <= YES | NO:
            return ["status"]
        if self._no_causes and len(self._system.causes) > 1 and self._lists_causes(column):
            return ["failed", "candidates"]
        return []

    def _lists_causes(self, column: Column) -> bool:
        causes = Names(self._system.causes, "cause")
        texts = [text for text in column.first_texts(50) if text]
        # Lone letters and numerals are as likely to be grades or batches.
        telling = any(len(text) > 1 and not text.isdigit() and text != "none" for text in texts)
        return telling and all(isinstance(parse_set(text, causes), list) for text in texts)


def one_slip_apart(typed: str, meant: str) -> bool:
    """Whether a letter added, dropped, changed or swapped with its neighbour explains `typed`."""
    typed, meant = typed.replace("_", ""), meant.replace("_", "")
    if typed == meant:
        return True
    if len(meant) < 3 or abs(len(typed) - len(meant)) > 1:
        return False
    same = next((i for i, (x, y) in enumerate(zip(typed, meant, strict=False)) if x != y), None)
    if same is None:
        return True
    a, b = typed[same:], meant[same:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])


def _holds_statuses(column: Column) -> bool:
    return column.vocabulary() <= STATUS_WORDS | YES | NO


def _holds_states(column: Column) -> bool:
    cells = sorted(column.vocabulary())
    numbers = np.fmax(parse_numbers(cells, "."), parse_numbers(cells, ","))
    words = DEAD | ALIVE | UNKNOWN | YES | NO
    return any(x in words or _BOUND.fullmatch(x) for x in cells) or bool((numbers > 0).any())
