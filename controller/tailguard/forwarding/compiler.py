"""Runs p4c on the pipeline, and tells when its output is older than the source."""

import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tailguard.bundled_files import COMPILED_PIPELINE, P4_SOURCE

BMV2_JSON = "tailguard.json"
P4INFO = "tailguard.p4info.txt"
BUILD_RECORD = "build.json"

_P4C = "p4c-bm2-ss"
_INSTALL_PAGE = "https://github.com/p4lang/p4c#installation"


class CompileError(Exception):
    """p4c is missing, or has refused the source."""


def source_hash(source: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(source.glob("*.p4")):
        digest.update(f"{file.name}\0{file.read_text(encoding='utf-8')}\0".encode())
    return digest.hexdigest()


def compile_pipeline(source: Path, output: Path) -> str:
    """Compiles `source`/tailguard.p4 into `output`, and returns p4c's warnings."""
    if shutil.which(_P4C) is None:
        raise CompileError(f"{_P4C} is not on PATH. Install p4c: {_INSTALL_PAGE}")
    with tempfile.TemporaryDirectory() as scratch:
        program, p4info = Path(scratch, BMV2_JSON), Path(scratch, P4INFO)
        warnings = _p4c(source, "tailguard.p4", "-o", str(program), f"--p4runtime-files={p4info}")
        output.mkdir(parents=True, exist_ok=True)
        # `source_info` holds paths of the machine that compiled, and doubles the file's size.
        stripped = json.loads(program.read_text(), object_hook=_without_source_info)
        (output / BMV2_JSON).write_text(json.dumps(stripped, separators=(",", ":")) + "\n")
        shutil.copyfile(p4info, output / P4INFO)
    compiler = " ".join(_p4c(source, "--version").split())
    record = {"compiler": compiler, "source_sha256": source_hash(source)}
    (output / BUILD_RECORD).write_text(json.dumps(record, indent=2) + "\n")
    return warnings


def _without_source_info(node: dict[str, object]) -> dict[str, object]:
    node.pop("source_info", None)
    return node


def _p4c(directory: Path, *arguments: str) -> str:
    result = subprocess.run([_P4C, *arguments], cwd=directory, capture_output=True, text=True)
    if result.returncode != 0:
        raise CompileError(f"p4c refused the source:\n{result.stderr}")
    return result.stdout + result.stderr


if __name__ == "__main__":
    try:
        print(compile_pipeline(P4_SOURCE, COMPILED_PIPELINE), end="", file=sys.stderr)
    except CompileError as error:
        sys.exit(str(error))
