import pytest
import typer.main
from typer.testing import CliRunner

from tailguard.cli import app


def commands(command, path=()):
    yield pytest.param(path, command, id=" ".join(("tailguard", *path)))
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, (*path, name))


@pytest.mark.parametrize(("path", "command"), list(commands(typer.main.get_command(app))))
def test_help_is_shown_as_it_was_written(path, command):
    """Rich takes `:A:` for an emoji, and `[x]` for a style."""
    shown = set(CliRunner().invoke(app, [*path, "--help"], env={"COLUMNS": "200"}).output.split())
    texts = [command.help, *(parameter.help for parameter in command.params)]
    written = {word for text in texts if text for word in text.split()}
    assert written - shown == set()
