import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.patches import FancyBboxPatch

import oracle
from fatalset.models import plot_system
from fatalset.models.prediction.block_layout import lay_out
from fatalset.models.prediction.blocks import Group, blocks_of, names_in
from fatalset.systems import System

BRIDGE = "a & d | b & e | a & c & e | b & c & d"
ONCE_EACH = [
    "a",
    "a & (b | c & d) & atleast(2, e, f | g, h)",
    "a & b | a & c",
    "a & b | a & c | b & c",
    BRIDGE,
    f"z & ({BRIDGE}) | y",
    BRIDGE.replace("c", "(c | f)").replace("a", "(a & g)"),
]


def works(block, dead):
    if isinstance(block, str):
        return block not in dead
    up = [works(part, dead) for part in block.parts]
    if block.needed:
        return sum(up) >= block.needed
    a, b, c, d, e = up
    return (a and d) or (b and e) or (c and ((a and e) or (b and d)))


def assert_faithful(system):
    blocks = blocks_of(system)
    for states in itertools.product([0, 1], repeat=len(system.components)):
        dead = set(itertools.compress(system.components, states))
        assert bool(works(blocks, dead)) == system.works(dead)
    for one, other in itertools.combinations(lay_out(blocks).boxes, 2):
        apart = abs(one.x - other.x) - (one.width + other.width) / 2
        assert max(apart, abs(one.y - other.y) - (one.height + other.height) / 2) > 0.1


@pytest.mark.parametrize("expression", ONCE_EACH)
def test_known_structures_have_each_component_once_however_written(expression):
    written = System(expression)
    cuts, paths = written.minimal_cut_sets(), written.minimal_path_sets()
    for system in (written, System.from_cut_sets(cuts), System.from_path_sets(paths)):
        assert sorted(names_in(blocks_of(system))) == sorted(system.components)
        assert_faithful(system)


def test_the_diagram_of_any_system_works_when_the_system_does():
    rng = np.random.default_rng(1)
    for _ in range(80):
        assert_faithful(System(oracle.random_plant(rng, 6, 0).expression))


def test_the_middle_of_a_bridge_is_found():
    assert blocks_of(System(BRIDGE)) == Group(0, ("a", "b", "c", "d", "e"))


def test_shocks_mark_the_blocks_that_they_kill():
    ax = plot_system(System("a & b & c", {"ends": ["a", "c"], "left": ["a", "b"]}))
    centres = {text.get_text(): text.get_position()[0] for text in ax.texts}
    marked = [
        [min(centres, key=lambda name: abs(centres[name] - x)) for x in line.get_xdata()]
        for line in ax.lines[1:]
    ]
    assert marked == [["a", "c"], ["a", "b"]]
    assert ax.lines[1].get_marker() != ax.lines[2].get_marker()
    assert len(ax.patches) == 3 + 1  # a shade around both ends would take in b


@pytest.mark.parametrize("size", [(2, 1), (9, 6)])
def test_names_stay_inside_their_boxes_at_any_size(size):
    ax = plt.subplots(figsize=size)[1]
    plot_system(System('"MAIN WINDING of the pump motor, west" & (valve_a | mmmmmm)'), ax=ax)
    ax.figure.canvas.draw()
    boxes = [patch for patch in ax.patches if isinstance(patch, FancyBboxPatch)]
    for box, text in zip(boxes, ax.texts, strict=True):
        assert (
            box.get_window_extent().padded(1).count_contains(text.get_window_extent().corners())
            == 4
        )


def test_repeats_and_omissions_are_stated():
    assert "more than once" in plot_system(System("a & b | b & c | c & d")).get_title()
    with pytest.warns(UserWarning, match="cannot affect"):
        idle = System("a | a & b")
    assert "no effect: b" in plot_system(idle).get_title()


def test_refusals():
    with pytest.raises(ValueError, match="too large to draw"):
        plot_system(System.series(range(401)))
    with pytest.raises(TypeError, match="expected a System"):
        plot_system("a & b")
