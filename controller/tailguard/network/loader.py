"""From a network file to a checked `Network`."""

from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from tailguard.bundled_files import TOPOLOGIES
from tailguard.network.build import build_network
from tailguard.network.errors import MistakeError, NetworkFileError, did_you_mean, quote
from tailguard.network.file.document import line_of, read_document
from tailguard.network.file.text_file import read_text
from tailguard.network.model import Network
from tailguard.network.schema import NetworkSpec

_A_LIST = ("a list", "Write it like [A, B].")
_A_MAPPING = ("a mapping", "Write 'key: value' pairs, indented below it or in braces.")
_A_NUMBER = ("a number", "Write it in digits, with a point for any decimals.")
_A_WHOLE_NUMBER = ("a whole number", "Write it in digits alone.")
_EXPECTED = {
    "list": _A_LIST,
    "tuple": _A_LIST,
    "dict": _A_MAPPING,
    "model": _A_MAPPING,
    "float": _A_NUMBER,
    "finite": _A_NUMBER,
    "int": _A_WHOLE_NUMBER,
    "bool": ("true or false", "Write one of the two."),
    "string": ("text", "Put it in quotes."),
}
"""By the first word of pydantic's error type."""


def bundled_names() -> list[str]:
    return sorted(path.stem for path in TOPOLOGIES.glob("*.yaml"))


def locate(source: str | Path) -> Path:
    """The file that `source` names: a path, or else the name of a bundled topology."""
    path = Path(source)
    try:
        if path.exists() and not path.is_dir():
            return path
        cause = "this is a folder, not a file" if path.is_dir() else "there is no such file"
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
    names = bundled_names()
    if (name := str(source).removesuffix(".yaml")) in names:
        return TOPOLOGIES / f"{name}.yaml"
    otherwise = f"Give a path, or a bundled topology: {', '.join(names)}."
    raise NetworkFileError(str(source), None, cause, did_you_mean(name, names, otherwise))


def load(source: str | Path) -> Network:
    """Reads a path or a bundled topology. Raises `NetworkFileError` if it cannot be used."""
    path = locate(source)
    return _parse(read_text(path), name=path.stem, file=str(path))


def parse(text: str, name: str = "network") -> Network:
    """Reads the text of a network file. Raises `NetworkFileError` if it cannot be used."""
    return _parse(text, name=name, file=name)


def _parse(text: str, name: str, file: str) -> Network:
    document = read_document(text, file)
    if not isinstance(document, dict):
        cause = "the file is empty" if document is None else "this is not a network file"
        raise NetworkFileError(file, 1, cause, "Start with 'version: 1', 'routers:' and 'links:'.")
    try:
        return build_network(NetworkSpec.model_validate(document), name)
    except ValidationError as error:
        mistake = _explain(error.errors(include_url=False)[0])
    except MistakeError as error:
        mistake = error
    raise NetworkFileError(
        file, line_of(document, mistake.where), mistake.cause, mistake.suggestion
    )


def _explain(error: ErrorDetails) -> MistakeError:
    """Puts one of pydantic's findings in the file's own terms."""
    where, kind, context = error["loc"], error["type"], error.get("ctx", {})
    if isinstance(ours := context.get("error"), MistakeError):
        return MistakeError(where + ours.where, ours.cause, ours.suggestion)
    keys = [quote(step) for step in where if isinstance(step, str)]
    key, written = keys[-1], error["input"]
    if kind == "missing" and isinstance(where[-1], str):
        owner = keys[-2] if len(keys) > 1 else "the file"
        return MistakeError(where, f"the key {key} is missing from {owner}", "Add it.")
    if kind in ("missing", "too_long"):
        cause = f"expected two items in {key}, not {len(written)}"
        return MistakeError(where, cause, "Write it like [A, B].")
    if kind == "too_short":
        return MistakeError(where, f"{key} is empty", "Give it at least one entry.")
    if kind.startswith(("greater_than", "less_than")):
        lowest, highest = context.get("ge"), context.get("le", context.get("lt", 0) - 1)
        suggestion = f"The highest is {highest}." if lowest is None else f"The lowest is {lowest}."
        return MistakeError(where, f"{quote(written)} is out of range for {key}", suggestion)
    expected, suggestion = _EXPECTED.get(kind.partition("_")[0], ("another value", error["msg"]))
    found = f", not {quote(written)}" if isinstance(written, str) else ""
    return MistakeError(where, f"expected {expected} for {key}{found}", suggestion)
