"""`tailguard lesson`, with answers other than the solution, and with bad input."""

import json

import pytest
from typer.testing import CliRunner

from tailguard.bundled_files import P4_SOURCE
from tailguard.cli import app

# As the first release hands a lesson out. This text must never be changed to make a test pass.
FORMAT_1 = """
format = 1
title = "A teacher's own"
number = 1

[[goal]]
title = "Repaired"
hint = "A hint"
from = "CE1"
to = "CE2"
through = ["PE1"]
avoids = ["P1"]
fail = "link:PE1:PE2"
outage_ms = 50
repair_through = ["P1"]

[[goal]]
title = "Steady"
hint = "Another"
from = "CE1"
to = "CE2"
fail = "link:PE1:PE2"
glitch_ms = 10
"""


def lesson(*arguments):
    return CliRunner().invoke(app, ["lesson", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def folder(tmp_path):
    """The lesson `bfd`, solved."""
    assert lesson("start", "bfd", tmp_path / "my work", "--solution").exit_code == 0
    return tmp_path / "my work"


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_the_list_is_in_order_of_study():
    names = [row["name"] for row in json.loads(lesson("list", "--json").stdout)]
    assert len(names) >= 6
    assert names[:2] == ["label-switching", "bfd"]


def test_another_right_answer_passes(folder):
    edit(folder / "network.yaml", "10ms, multiplier: 3", "5ms, multiplier: 6")
    assert lesson("check", folder).exit_code == 0


@pytest.mark.parametrize(
    ("old", "new", "seen"),
    [
        ("10ms", "3ms", "A glitch of 10 ms moves traffic to CE1 PE1 P1 PE2 CE2."),
        ("[PE1, PE2]", "{ends: [PE1, PE2], metric: 99}", "which has P1 on it"),
        ("  - [PE1, PE2]\n", "", "no link joins PE1 to PE2"),
        ("  - [P1, PE2]\n", "", "Traffic does not come back."),
        ("CE2", "CE9", "no customer named 'CE2'"),
        ("10ms", "10 minutes or so", "network.yaml, line 3"),
    ],
)
def test_a_wrong_answer_is_told_what_was_seen(folder, old, new, seen):
    edit(folder / "network.yaml", old, new)
    result = lesson("check", folder, "--json")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["passed"]) == (1, False)
    assert any(seen in goal["seen"] for goal in report["goals"] if not goal["met"]), report


def test_a_teacher_can_check_against_the_original_goals(folder):
    edit(folder / "network.yaml", "10ms", "20ms, multiplier: 4}  # ")
    edit(folder / "lesson.toml", "outage_ms = 50", "outage_ms = 500")
    assert lesson("check", folder).exit_code == 0
    assert lesson("check", folder, "--against", "bfd").exit_code == 1


def test_a_lesson_of_format_1_can_be_handed_out_and_checked(folder, tmp_path):
    (folder / "lesson.toml").write_text("\ufeff" + FORMAT_1, newline="\r\n")
    assert lesson("start", folder, tmp_path / "student").exit_code == 0
    assert lesson("check", tmp_path / "student").exit_code == 0


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("format = 1", "format = 2", "install a newer one"),
        ("outage_ms", "outage", "goal 1 outage"),
        ('fail = "link:PE1:PE2"', "", "need `fail`"),
        ("[[goal]]", "[[goal", "line 5"),
    ],
)
def test_a_faulty_lesson_is_not_the_students_fault(folder, old, new, complaint):
    edit(folder / "lesson.toml", old, new)
    result = lesson("check", folder)
    assert result.exit_code == 2
    assert complaint in result.stderr


def test_starting_again_loses_no_work(folder):
    (folder / "network.yaml").write_text("mine")
    assert lesson("start", "bfd", folder).exit_code == 2
    assert (folder / "network.yaml").read_text() == "mine"


def test_what_is_no_lesson_is_refused(tmp_path):
    assert "'placement'" in lesson("start", "placment", tmp_path / "new").stderr
    assert not (tmp_path / "new").exists()
    assert "has no lesson.toml" in lesson("check", tmp_path).stderr


def test_the_p4_exercise_is_the_pipeline_with_gaps(tmp_path, monkeypatch):
    assert lesson("start", "p4-context-lookup", tmp_path).exit_code == 0
    handed_out = {file.name: file.read_text() for file in (tmp_path / "p4src").iterdir()}
    changed = [f.name for f in P4_SOURCE.glob("*.p4") if f.read_text() != handed_out[f.name]]
    assert changed == ["labels.p4"]
    assert handed_out["labels.p4"].count("TODO") == 2

    monkeypatch.setenv("PATH", str(tmp_path))
    result = lesson("check", tmp_path)
    assert result.exit_code == 3
    assert "Install p4c" in result.stderr
