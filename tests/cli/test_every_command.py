"""What holds for each option of each command, whichever are added."""

import shutil

import pytest
import typer.main
from typer.core import TyperOption
from typer.testing import CliRunner

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.cli import app
from tailguard.network.loader import locate

# Any other option that takes a file is held to write it.
READ = {"--pipeline", "--config", "--app"}


def commands(command, path=()):
    if not hasattr(command, "commands"):
        yield path, command
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, (*path, name))


COMMANDS = dict(commands(typer.main.get_command(app)))
OPTIONS = [
    (path, option)
    for path, command in COMMANDS.items()
    for option in command.params
    if isinstance(option, TyperOption) and not option.is_flag
]


def refusal(*arguments):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments])
    assert result.exit_code == 2, (arguments, result.output)
    return result.output


def test_an_option_given_twice_is_refused_unless_it_gathers():
    assert {("lesson", "check"), ("simulate",), ("up",)} <= {path for path, _ in OPTIONS}
    for path, option in OPTIONS:
        name = option.opts[0]
        if not option.multiple:
            assert "is given 2 times. Give it once." in refusal(*path, name, "1", f"{name}=2")
    assert all(option.multiple for _, option in OPTIONS if option.opts == ["--fail"])


def test_a_flag_may_be_given_twice():
    assert CliRunner().invoke(app, ["check", "rfc8104-fig11", "--json", "--json"]).exit_code == 0


def writers():
    for path, option in OPTIONS:
        takes_network = COMMANDS[path].params[0].name == "source"
        if option.metavar in ("FILE", "PATH") and option.opts[0] not in READ and takes_network:
            yield pytest.param(path, option.opts[0], id=" ".join((*path, option.opts[0])))


@pytest.fixture
def keep(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    original = locate("rfc8104-fig11")
    shutil.copy(original, "keep.yaml")
    yield tmp_path / "keep.yaml"
    assert (tmp_path / "keep.yaml").read_bytes() == original.read_bytes()


@pytest.mark.parametrize(("path", "option"), list(writers()))
def test_no_option_writes_over_the_network_file(keep, path, option):
    keep.with_name("soft").symlink_to(keep)
    keep.with_name("hard").hardlink_to(keep)
    rest = ["PE1", "--p4runtime", "unix:none"] if path == ("router",) else []
    for name in ("keep.yaml", keep, "soft", "hard"):
        assert "it is also the network file" in refusal(*path, "keep.yaml", *rest, option, name)


def test_capture_does_not_write_over_the_network_file(keep):
    said = refusal("capture", "P1", "P3", "keep.yaml", "--network", keep)
    assert "Cannot write keep.yaml: it is also the network file" in said


def test_two_outputs_cannot_share_a_file(keep):
    said = refusal("simulate", keep, "--pcap", "out", "--html", "./out")
    assert "it is also the file for --pcap" in said


def test_the_pipeline_is_not_written_over(keep):
    shutil.copytree(COMPILED_PIPELINE, "build")
    said = refusal("simulate", keep, "--html", "build/tailguard.json", "--pipeline", "build")
    assert "it is also a file of the pipeline" in said
