"""Each lesson, taken as its README tells a student to."""

import difflib
import re
import shlex
import shutil
import tomllib

import pytest
from typer.testing import CliRunner

from tailguard.bundled_files import LESSONS
from tailguard.classroom.lesson import bundled_lessons
from tailguard.cli import app
from tailguard.view.server import ViewServer

HEADINGS = ["Goal", "See it fail", "Change one thing", "Questions", "Troubleshooting", "Solution"]
CHECK = "tailguard lesson check ."
WITH_P4C = [
    pytest.mark.lab,  # PTF makes a network namespace.
    pytest.mark.skipif(not shutil.which("p4c-bm2-ss"), reason="p4c is not on PATH"),
]
EACH_LESSON = [
    pytest.param(name, marks=WITH_P4C if lesson.p4 else ())
    for name, lesson in bundled_lessons().items()
]


def sections(name):
    _, *parts = re.split(r"^## (.*)\n", (LESSONS / name / "README.md").read_text(), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def blocks(text):
    return re.findall(r"^```(\w*)\n(.*?)^```", text, flags=re.M | re.S)


def run(command):
    program, *arguments = shlex.split(command)
    assert program == "tailguard"
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def follow(section):
    """Runs its commands, finds the output that it quotes, and returns each one's exit status."""
    statuses, output = {}, ""
    for language, text in blocks(section):
        for line in text.splitlines():
            if language == "sh":
                result = run(line)
                statuses[line], output = result.exit_code, result.output
                assert result.exit_code in (0, 1), f"{line}\n{output}"
            elif language == "text":
                assert line in output
    return statuses


@pytest.fixture(autouse=True)
def view_ends_at_once(monkeypatch):
    monkeypatch.setattr(ViewServer, "serve_forever", lambda server: None)


@pytest.mark.parametrize("name", EACH_LESSON)
def test_it_fails_as_handed_out(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(f"tailguard lesson start {name} .").exit_code == 0
    assert not (tmp_path / "solution.yaml").exists()
    assert follow(sections(name)["See it fail"])
    checked = run(CHECK)
    assert checked.exit_code == 1
    assert "Hint: " in checked.stdout


@pytest.mark.parametrize("name", EACH_LESSON)
def test_it_passes_once_solved(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(f"tailguard lesson start {name} . --solution").exit_code == 0
    statuses = follow(sections(name)["Change one thing"])
    assert CHECK in statuses
    assert set(statuses.values()) == {0}


@pytest.mark.parametrize("name", bundled_lessons())
def test_the_readme_has_its_parts_and_the_true_solution(name):
    parts, folder = sections(name), LESSONS / name
    assert list(parts) == HEADINGS
    with_commands = [title for title, text in parts.items() if "```sh" in text]
    assert with_commands == ["See it fail", "Change one thing"], "only these are run"

    shown = [text for _, text in blocks(parts["Solution"])]
    if p4 := tomllib.loads((folder / "lesson.toml").read_text()).get("p4"):
        assert shown == [gap["solution"] for gap in p4["gap"]]
    else:
        files = (
            (folder / f).read_text().splitlines(True) for f in ("network.yaml", "solution.yaml")
        )
        assert shown == ["".join(list(difflib.unified_diff(*files, n=1))[3:])]
