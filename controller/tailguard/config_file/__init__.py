"""One node's configuration as a YAML file. Its keys are the fields of `tailguard.config`."""

import io
import unicodedata
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from tailguard.config import NodeConfig
from tailguard.config_file.checks import check
from tailguard.config_file.forms import TYPE_KEY, form_of
from tailguard.network.errors import MistakeError, NetworkFileError, quote
from tailguard.network.file.document import line_of, read_document
from tailguard.network.file.text_file import read_text

__all__ = ["dump", "load", "parse"]

VERSION = 1
_LONGEST_FLOW = 76
"""A list or a mapping that is no longer than this is written on one line."""


def dump(config: NodeConfig) -> str:
    """The text of its file, without whatever is as by default."""
    written = form_of(NodeConfig).write(config)
    document = CommentedMap({key: _laid_out(value) for key, value in written.items()})
    document.insert(0, "version", VERSION)
    text = _yaml(document, escaped=False)
    # The reader evens out accents, blanks and line ends, which would change a password.
    is_even = unicodedata.is_normalized("NFKC", text) and text.replace("\n", "").isprintable()
    return text if is_even else _yaml(document, escaped=True)


def load(path: str | Path) -> NodeConfig:
    """Reads a file. Raises `NetworkFileError` if it cannot be used."""
    return parse(read_text(Path(path)), str(path))


def parse(text: str, file: str = "configuration") -> NodeConfig:
    """Reads the text of a file. Raises `NetworkFileError` if it cannot be used."""
    document = read_document(text, file)
    if not isinstance(document, dict) or ("routers" in document and TYPE_KEY not in document):
        cause = "the file is empty" if document is None else "this is not one node's configuration"
        raise NetworkFileError(file, 1, cause, "`tailguard config NETWORK ROUTER` prints one.")
    try:
        if (version := document.pop("version", str(VERSION))) != str(VERSION):
            cause = f"version {quote(version)} is not known"
            raise MistakeError(("version",), cause, f"This release reads version {VERSION}.")
        config: NodeConfig = form_of(NodeConfig).read(document, ())
        check(config)
    except MistakeError as mistake:
        line = line_of(document, mistake.where)
        raise NetworkFileError(file, line, mistake.cause, mistake.suggestion) from None
    return config


def _laid_out(value: object) -> object:
    laid_out: CommentedMap | CommentedSeq
    if isinstance(value, dict):
        laid_out = CommentedMap({key: _laid_out(item) for key, item in value.items()})
    elif isinstance(value, list):
        laid_out = CommentedSeq(map(_laid_out, value))
    else:
        return value
    if len(repr(value).replace("'", "")) <= _LONGEST_FLOW:
        laid_out.fa.set_flow_style()
    return laid_out


def _yaml(document: CommentedMap, escaped: bool) -> str:
    yaml, text = YAML(), io.StringIO()
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.width, yaml.allow_unicode = 1 << 30, not escaped
    yaml.dump(document, text)
    return text.getvalue()
