"""A lab's files. They are all that the machine's own network namespace sees of it."""

import errno
import re
from dataclasses import dataclass
from pathlib import Path

from tailguard.lab.errors import BadRequestError, LabError

RUN_ROOT = Path("/run/tailguard")
DEFAULT_LAB = "lab"
START_TIMEOUT_S = 90.0

# Short enough that a lab's name and a node's fit in a Unix socket's 107 bytes together.
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")


class StorageError(LabError):
    """A lab's files cannot be written."""

    def __init__(self, cause: OSError) -> None:
        advice = f" Make room in {RUN_ROOT.parent}, and try again." * (cause.errno == errno.ENOSPC)
        super().__init__(f"Cannot write the lab's files in {RUN_ROOT}: {cause.strerror}.{advice}")
        self.errno = cause.errno


def is_plain(name: str) -> bool:
    """Whether a name is safe as it stands in a path, in a shell and as a host name."""
    return _PLAIN_NAME.fullmatch(name) is not None


def file_stem(name: str, number: int) -> str:
    """A plain stand-in for a node's name. No plain name has a dot, so no two stems are alike."""
    if is_plain(name):
        return name
    return f"{re.sub(r'[^A-Za-z0-9]', '_', name)[:24]}.{number}"


@dataclass(frozen=True)
class LabDirectory:
    name: str = DEFAULT_LAB

    def __post_init__(self) -> None:
        if not is_plain(self.name):
            raise BadRequestError(
                f"{self.name!r} cannot name a lab. Use up to 32 letters, digits, - and _, "
                "beginning with a letter or digit."
            )

    @property
    def path(self) -> Path:
        return RUN_ROOT / self.name

    @property
    def option(self) -> str:
        """What a command line needs in order to name this lab."""
        return "" if self.name == DEFAULT_LAB else f" --lab {self.name}"

    @property
    def plan(self) -> Path:
        return self.path / "plan.pickle"

    @property
    def state(self) -> Path:
        return self.path / "state.pickle"

    @property
    def supervisor(self) -> Path:
        return self.path / "supervisor.pickle"

    @property
    def requests(self) -> Path:
        return self.path / "supervisor.requests"

    @property
    def hosts(self) -> Path:
        return self.path / "hosts"

    def p4runtime_socket(self, stem: str) -> Path:
        return self.path / f"{stem}.sock"

    def p4runtime(self, stem: str) -> str:
        return f"unix:{self.p4runtime_socket(stem)}"

    def control(self, stem: str) -> Path:
        return self.path / f"{stem}.control"

    def log(self, role: str, stem: str | None = None) -> Path:
        return self.path / (f"{stem}.{role}.log" if stem else f"{role}.log")
