import re
from itertools import combinations

import pytest
from typer.testing import CliRunner

from tailguard import api
from tailguard.bundled_files import LESSONS, TOPOLOGIES
from tailguard.cli import app
from tailguard.view.layout import lay_out

FILES = sorted([*TOPOLOGIES.glob("*.yaml"), *LESSONS.glob("*/*.yaml")])
POSITION = re.compile(r"position: \[.*?\]")


def assert_readable(drawing):
    for name, box in drawing.boxes.items():
        assert box.width / 2 < box.x < drawing.width - box.width / 2, name
        assert box.height / 2 < box.y < drawing.height - box.height / 2, name
    for (name, one), (neighbor, other) in combinations(drawing.boxes.items(), 2):
        beside = abs(one.x - other.x) >= (one.width + other.width) / 2
        above = abs(one.y - other.y) >= (one.height + other.height) / 2
        assert beside or above, (name, neighbor)


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_a_figure_keeps_its_rows_and_columns(file):
    network = api.load(file)
    drawing = lay_out(network)
    assert_readable(drawing)
    for one, other in combinations([*network.routers.values(), *network.customers.values()], 2):
        drawn, beside = drawing.boxes[one.name], drawing.boxes[other.name]
        assert sign(drawn.x - beside.x) == sign(one.position[0] - other.position[0])
        assert sign(beside.y - drawn.y) == sign(one.position[1] - other.position[1])


@pytest.mark.parametrize("without_positions", [False, True])
def test_a_backbone_fits_a_screen(without_positions):
    pytest.importorskip("topohub", reason="sndlib/germany50 comes with topohub")
    text = CliRunner().invoke(app, ["import", "sndlib/germany50", "--pseudowires", "100"]).stdout
    drawing = lay_out(api.parse(POSITION.sub("", text) if without_positions else text))
    assert_readable(drawing)
    assert drawing.width < 1450 and drawing.height < 850


@pytest.mark.parametrize(
    "text",
    [
        "routers: [A]",
        "routers: [A, B, C, D]\nlinks: [[A, B]]",
        "routers: {A: {position: [1, 1]}, B: {position: [1, 1]}, C: {}}\nlinks: [[A, C]]",
        POSITION.sub("", (TOPOLOGIES / "rfc8104-fig14.yaml").read_text()),
        f"routers: [A]\ncustomers: {list(range(200))}\nlinks: {[[n, 'A'] for n in range(200)]}",
    ],
    ids=["alone", "islands", "in one place", "no positions", "many customers"],
)
def test_any_network_can_be_drawn(text):
    assert_readable(lay_out(api.parse(text)))


def sign(number):
    return (number > 0) - (number < 0)
