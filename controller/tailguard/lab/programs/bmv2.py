"""What the BMv2 on PATH can do, and the options that suit it."""

import os
import subprocess
from functools import cache
from pathlib import Path

from tailguard.lab.errors import BadRequestError
from tailguard.lab.targets import BMV2_COMMAND

LOG_VARIABLE = "TAILGUARD_BMV2_LOG"

_MULTICAST_LIMITS = ("--max-mc-groups", "--max-l1-entries", "--max-l2-entries")
_MOST_REPLICAS = 65_536


def log_directory() -> Path | None:
    """Where the user has asked for BMv2's logs, if anywhere."""
    directory = os.environ.get(LOG_VARIABLE)
    if directory and not Path(directory).is_dir():
        raise BadRequestError(f"{LOG_VARIABLE} is {directory!r}, which is not a directory.")
    return Path(directory).resolve() if directory else None


def log_options(name: str) -> list[str]:
    if directory := log_directory():
        return ["--log-file", str(directory / name), "--log-flush"]
    # By default it formats every message of every packet, and then throws it away.
    return ["--log-level", "off"]


@cache
def multicast_options() -> tuple[str, ...]:
    """Its own limits are far below the pipeline's, and an older BMv2 cannot raise them."""
    usage = _ask("--help")
    offered = (option for option in _MULTICAST_LIMITS if option in usage)
    return tuple(word for option in offered for word in (option, str(_MOST_REPLICAS)))


def has_logging() -> bool:
    """Whether it was built with its logging macros, which cost time even with the log off."""
    # It warns of a log that it cannot write, and then ends on a --pcap that is no directory.
    return "disabled logging macros" not in _ask("--no-p4", "--log-console", f"--pcap={os.devnull}")


def _ask(*options: str) -> str:
    try:
        answer = subprocess.run([BMV2_COMMAND, *options], capture_output=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return ""  # Starting it will tell what is wrong.
    return (answer.stdout + answer.stderr).decode(errors="replace")
