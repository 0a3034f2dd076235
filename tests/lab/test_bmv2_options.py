"""The options that BMv2 is given, and what `doctor` says of it, on scripts in its place."""

import pytest

from tailguard.lab.errors import BadRequestError
from tailguard.lab.programs import bmv2
from tailguard.lab.programs.launch import bmv2_command
from tailguard.lab.system import machine
from tailguard.lab.targets import BMV2_COMMAND

LIMITS = ("--max-mc-groups", "--max-l1-entries", "--max-l2-entries")


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(answer):
        script = tmp_path / BMV2_COMMAND
        script.write_text(f"#!/bin/sh\necho '{answer}'\n")
        script.chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path))
        bmv2.multicast_options.cache_clear()

    monkeypatch.delenv(bmv2.LOG_VARIABLE, raising=False)
    yield install
    bmv2.multicast_options.cache_clear()


def options(name="P1"):
    """BMv2's general options, and those of its target."""
    return " ".join(bmv2_command("unix:socket", {}, name)).split(" -- ")


def test_the_log_is_off_unless_a_directory_is_named_for_it(install, tmp_path, monkeypatch):
    install("")
    assert "--log-level off" in options()[0]
    monkeypatch.setenv(bmv2.LOG_VARIABLE, str(tmp_path))
    assert f"--log-file {tmp_path}/P1" in options()[0]
    assert "--log-level" not in options()[0]
    monkeypatch.setenv(bmv2.LOG_VARIABLE, "1")
    with pytest.raises(
        BadRequestError, match="TAILGUARD_BMV2_LOG is '1', which is not a directory"
    ):
        options()


def test_the_multicast_limits_are_raised_only_where_bmv2_has_the_options(install):
    install("  --cpu-port arg")
    assert "--max" not in options()[1]
    install("\n".join(f"  {limit} arg" for limit in LIMITS))
    assert all(f"{limit} 65536" in options()[1] for limit in LIMITS)


@pytest.mark.parametrize(
    ("answer", "is_fast"), [("You disabled logging macros when building", True), ("", False)]
)
def test_doctor_tells_whether_logging_is_compiled_in(install, answer, is_fast):
    install(answer)
    [finding] = [each for each in machine.survey() if each.item == "BMv2 without logging"]
    assert finding.present is is_fast
