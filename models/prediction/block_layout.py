"""Where the boxes and wires of a block diagram go. Lengths are in inches, at full size."""

import textwrap
from dataclasses import dataclass, field
from typing import NamedTuple

from .blocks import Block

Point = tuple[float, float]

LETTER = 0.14  # the font size
_LEAD, _GAP, _VOTER, _LONGEST_LINE = 0.22, 0.3, 0.56, 10.0


class Box(NamedTuple):
    """A component, or with no name the voter of a k-out-of-n group. `x` and `y` are its centre."""

    name: str | None
    text: str
    x: float
    y: float
    width: float
    height: float


@dataclass
class Drawing:
    """Entered at (0, 0), and left at (`width`, 0). It reaches `height` / 2 above and below."""

    width: float
    height: float
    boxes: list[Box] = field(default_factory=list)
    wires: list[list[Point]] = field(default_factory=list)
    joints: list[Point] = field(default_factory=list)

    def place(self, part: "Drawing", x: float, y: float, room: float | None = None) -> None:
        """Add a part at (x, y), or in the middle of a wire that runs from there."""
        if room is not None:
            lead = (room - part.width) / 2
            self.wires += [[(x, y), (x + lead, y)], [(x + room - lead, y), (x + room, y)]]
            x += lead
        self.boxes += [box._replace(x=box.x + x, y=box.y + y) for box in part.boxes]
        self.wires += [[(u + x, v + y) for u, v in wire] for wire in part.wires]
        self.joints += [(u + x, v + y) for u, v in part.joints]


def lay_out(block: Block) -> Drawing:
    """The whole diagram, between two terminals. A long series goes on in further lines."""
    in_series = not isinstance(block, str) and block.needed == len(block.parts)
    lines: list[list[Drawing]] = [[]]
    for part in block.parts if in_series and not isinstance(block, str) else [block]:
        drawn = _drawn(part)
        if lines[-1] and _series([*lines[-1], drawn]).width > _LONGEST_LINE:
            lines.append([])
        lines[-1].append(drawn)
    rows = [_series(line) for line in lines]
    whole, y = Drawing(max(row.width for row in rows) + 2 * _LEAD, 0), 0.0
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        end = row.width + 2 * _LEAD
        whole.place(row, 0, y, end)
        if following is None:
            whole.joints += [(0, 0), (end, y)]
        else:
            back = y - row.height / 2 - _GAP
            below = back - _GAP - following.height / 2
            whole.wires.append([(end, y), (end, back), (0, back), (0, below)])
            y = below
    return whole


def _drawn(block: Block) -> Drawing:
    if isinstance(block, str):
        lines = textwrap.wrap(block, 22, max_lines=3, placeholder="…")
        letters = max(sum(_letter_width(letter) for letter in line) for line in lines)
        width, height = max(0.6, LETTER * letters + 0.2), 0.24 + 1.25 * LETTER * len(lines)
        return Drawing(width, height, [Box(block, "\n".join(lines), width / 2, 0, width, height)])
    parts = [_drawn(part) for part in block.parts]
    if block.needed == len(parts):
        return _series(parts)
    return _stack(parts, block.needed) if block.needed else _bridge(*parts)


def _letter_width(letter: str) -> float:
    return 1.0 if letter in "mwMW@%" or ord(letter) > 0x2E00 else 0.74 if letter.isupper() else 0.6


def _series(parts: list[Drawing]) -> Drawing:
    whole = Drawing(0, max(part.height for part in parts))
    for part in parts:
        if whole.boxes:
            whole.wires.append([(whole.width, 0), (whole.width + _GAP, 0)])
            whole.width += _GAP
        whole.place(part, whole.width, 0)
        whole.width += part.width
    return whole


def _stack(parts: list[Drawing], needed: int) -> Drawing:
    room = max(part.width for part in parts) + 2 * _LEAD
    whole = Drawing(room, sum(part.height + _GAP for part in parts) - _GAP)
    top, levels = whole.height / 2, []
    for part in parts:
        levels.append(top - part.height / 2)
        whole.place(part, 0, levels[-1], room)
        top -= part.height + _GAP
    whole.wires.append([(0, levels[0]), (0, levels[-1])])
    if needed == 1:
        whole.wires.append([(room, levels[0]), (room, levels[-1])])
        return whole
    text = f"{needed}/{len(parts)}"
    size = max(_VOTER, 0.7 * LETTER * len(text) + 0.1)
    centre = room + max(_GAP, whole.height / 6) + size / 2
    whole.wires += [[(room, level), (centre, 0)] for level in levels]
    whole.boxes.append(Box(None, text, centre, 0, size, size))
    whole.width = centre + size / 2
    return whole


def _bridge(a: Drawing, b: Drawing, middle: Drawing, c: Drawing, d: Drawing) -> Drawing:
    arm = max(part.width for part in (a, b, c, d)) + 2 * _LEAD
    tallest = max(part.height for part in (a, b, c, d))
    # A box stands in the upright wire; a group is wired from its ends.
    span = 0 if len(middle.boxes) == 1 else middle.width + 2 * _LEAD
    level = middle.height / 2 + _GAP / 2 + tallest / 2
    whole = Drawing(2 * arm + span, 2 * level + tallest)
    for left, right, y in ((a, c, level), (b, d, -level)):
        whole.place(left, 0, y, arm)
        whole.place(right, arm + span, y, arm)
        whole.wires.append([(arm, y), (arm + span, y)])
    whole.wires += [[(x, level), (x, -level)] for x in (0, whole.width)]
    whole.wires += [[(arm, level), (arm, 0)], [(arm + span, 0), (arm + span, -level)]]
    whole.joints += [(arm, level), (arm + span, -level)]
    whole.place(middle, arm if span else arm - middle.width / 2, 0, span or None)
    return whole
