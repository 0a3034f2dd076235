"""Compiling a pipeline with the runtime, once for each content."""

import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from softswitch.errors import BuildError

RUNTIME = Path(__file__).with_name("runtime")
_FLAGS = ("-std=gnu11", "-O2", "-fPIC", "-shared", "-pthread", "-fvisibility=hidden")


def build(source: str) -> Path:
    """The path of the shared library for this generated C, compiled now if it is not cached."""
    command = [*shlex.split(os.environ.get("CC") or "cc"), *_FLAGS]
    digest = hashlib.sha256(repr((platform.machine(), command, source)).encode())
    for path in sorted(RUNTIME.glob("*.[ch]")):
        digest.update(path.read_bytes())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "softswitch"
    library = cache / f"{digest.hexdigest()[:32]}.so"
    if library.exists():
        return library
    if shutil.which(command[0]) is None:
        raise BuildError(
            f"the embedded switch needs a C compiler, and {command[0]!r} is not on PATH; "
            "install one (sudo apt install gcc) or name it in CC"
        )
    try:
        cache.mkdir(mode=0o700, parents=True, exist_ok=True)
        # A lab starts all its switches at once. One compiles, and the others wait for it.
        with library.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not library.exists():
                _compile(command, source, library)
    except OSError as error:
        raise BuildError(
            f"cannot build in {cache}: {error}; set XDG_CACHE_HOME to a folder that you can write"
        ) from error
    return library


def _compile(command: list[str], source: str, library: Path) -> None:
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        pipeline, output = Path(folder, "pipeline.c"), Path(folder, "pipeline.so")
        pipeline.write_text(source)
        sources = [pipeline, *sorted(RUNTIME.glob("*.c"))]
        result = subprocess.run(
            [*command, "-I", RUNTIME, "-o", output, *sources], capture_output=True, text=True
        )
        if result.returncode:
            raise BuildError(f"{command[0]} could not build the pipeline:\n{result.stderr[-2000:]}")
        output.replace(library)  # Atomic, so nobody loads half a file.
