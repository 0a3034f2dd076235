"""Runs p4c on the pipeline, and tells when its output is older than the source."""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tailguard.bundled_files import COMPILED_PIPELINE, P4_SOURCE
from tailguard.forwarding.errors import PipelineError

BMV2_JSON = "tailguard.json"
P4INFO = "tailguard.p4info.txt"
BUILD_RECORD = "build.json"

_P4C = "p4c-bm2-ss"
_INSTALL_PAGE = "https://github.com/p4lang/p4c#installation"
_HAS_TXTPB = (1, 2, 5)  # These p4c warn that .txt is deprecated. The oldest know nothing else.


class CompileError(Exception):
    """p4c is missing, or has refused the source."""


def source_hash(source: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(source.glob("[!.]*.p4")):  # An editor's lock file begins with a dot.
        text = file.read_bytes().replace(b"\r\n", b"\n")
        digest.update(os.fsencode(file.name) + b"\0" + text + b"\0")
    return digest.hexdigest()


def compile_pipeline(source: Path, output: Path) -> str:
    """Compiles `source`/tailguard.p4 into `output`, and returns p4c's warnings."""
    if shutil.which(_P4C) is None:
        raise CompileError(f"{_P4C} is not on PATH. Install p4c: {_INSTALL_PAGE}")
    compiler = " ".join(_p4c(source, "--version").split())
    suffix = "txtpb" if _version(compiler) >= _HAS_TXTPB else "txt"
    with tempfile.TemporaryDirectory() as scratch:
        program, p4info = Path(scratch, BMV2_JSON), Path(scratch, f"p4info.{suffix}")
        warnings = _p4c(source, "tailguard.p4", "-o", str(program), f"--p4runtime-files={p4info}")
        output.mkdir(parents=True, exist_ok=True)
        # `source_info` holds paths of the machine that compiled, and doubles the file's size.
        stripped = json.loads(program.read_text(), object_hook=_without_source_info)
        (output / BMV2_JSON).write_text(json.dumps(stripped, separators=(",", ":")) + "\n")
        shutil.copyfile(p4info, output / P4INFO)
    record = {
        "compiler": compiler,
        "source": os.path.relpath(source.resolve(), output.resolve()),
        "source_sha256": source_hash(source),
        "build_sha256": _build_hash(output),
    }
    (output / BUILD_RECORD).write_text(json.dumps(record, indent=2) + "\n")
    return warnings


def require_current(pipeline: Path) -> None:
    """Refuses a build whose source has been edited since. One of unknown origin passes."""
    pipeline = pipeline.resolve()
    try:
        record = json.loads((pipeline / BUILD_RECORD).read_bytes())
        if pipeline == COMPILED_PIPELINE.resolve():
            source, advice = P4_SOURCE, "Run `make p4`."
        elif record["build_sha256"] == _build_hash(pipeline):
            source = (pipeline / record["source"]).resolve()
            advice = "Compile it again, which in a lesson is `tailguard lesson check`."
        else:
            return
        has_changed = source_hash(source) != record["source_sha256"]
    except (OSError, LookupError, TypeError, ValueError):
        return
    if has_changed and (source / "tailguard.p4").exists():
        raise PipelineError(f"{source} has changed since {pipeline} was compiled. {advice}")


def _build_hash(pipeline: Path) -> str:
    """Tells a build from a copy kept under another name, and from one made over it by hand."""
    name = os.fsencode(pipeline.resolve().name)
    return hashlib.sha256(name + (pipeline / BMV2_JSON).read_bytes()).hexdigest()


def _version(compiler: str) -> tuple[int, ...]:
    found = re.search(r"Version (\d+(?:\.\d+)*)", compiler)
    return tuple(map(int, found[1].split("."))) if found else ()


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
