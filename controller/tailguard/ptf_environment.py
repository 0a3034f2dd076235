"""A Python environment for PTF and p4runtime-shell, set up on first use.

p4runtime-shell pins a protobuf far older than the controller's, so the two cannot share one.
"""

import fcntl
import hashlib
import os
import subprocess
import sys
from pathlib import Path

from tailguard.bundled_files import PTF_TESTS

_LOCK = PTF_TESTS / "requirements.lock"


class SetupError(Exception):
    """The environment could not be made."""


def ptf_python() -> Path:
    """The environment's interpreter. `ptf` is beside it, and it has the module `p4runtime_sh`."""
    folder = _folder()
    finished = folder / "finished"
    if not finished.exists():
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with folder.with_suffix(".lock").open("w") as turn:
                fcntl.flock(turn, fcntl.LOCK_EX)
                if not finished.exists():
                    _install(folder)
                    finished.touch()
        except OSError as error:
            raise SetupError(f"Cannot set up PTF and p4runtime-shell: {error}") from error
    return folder / "bin" / "python"


def _folder() -> Path:
    """Inside Tailguard's own venv if it can be, so that it serves with and without sudo."""
    name = f"ptf-{hashlib.sha256(_LOCK.read_bytes() + sys.version.encode()).hexdigest()[:12]}"
    if sys.prefix != sys.base_prefix and os.access(sys.prefix, os.W_OK):
        return Path(sys.prefix, name)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "tailguard", name)


def _install(folder: Path) -> None:
    print(f"Installing PTF and p4runtime-shell in {folder}, once.", file=sys.stderr, flush=True)
    _run(
        [sys.executable, "-m", "venv", "--clear", folder],
        "On Debian or Ubuntu: sudo apt install python3-venv",
    )
    _run(
        [folder / "bin" / "python", "-m", "pip", "install", "-q", "--no-deps", "-r", _LOCK],
        "This needs a package index that pip can reach.",
    )


def _run(command: list[str | Path], remedy: str) -> None:
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if result.returncode != 0:
        last_words = "\n".join(result.stdout.splitlines()[-5:])
        raise SetupError(f"Cannot set up PTF and p4runtime-shell:\n{last_words}\n{remedy}")


if __name__ == "__main__":
    try:
        ptf_python()
    except SetupError as error:
        sys.exit(str(error))
