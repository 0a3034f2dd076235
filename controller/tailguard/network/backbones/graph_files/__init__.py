"""Graph files as other programs write them. Each is read whole, or refused with the cause.

networkx's readers are not used: they drop nested nodes, merge edges that share an id, and read
GML's `1e+03` as 1, all without a word.
"""

import re
from pathlib import Path
from xml.etree import ElementTree

from tailguard.network.backbones.graph_files.gml import read_gml
from tailguard.network.backbones.graph_files.graph import Graph
from tailguard.network.backbones.graph_files.graphml import read_graphml
from tailguard.network.backbones.graph_files.sndlib import read_sndlib
from tailguard.network.errors import NetworkFileError, quote
from tailguard.network.file.text_file import decode, read_bytes

_FORMATS = "Save or export it as GraphML or GML."
_OTHER_FORMATS = {
    r"\x1f\x8b|PK\x03\x04|BZh": ("compressed", "Unpack it, or export it as GraphML or GML."),
    r"\?SNDlib": ("in SNDlib's native format", "Use SNDlib's XML file of the same network."),
    r"\{|\[\s*\{": ("JSON", _FORMATS),
    r"(strict\s+)?(di)?graph[^\[{]*\{": ("in Graphviz's DOT", _FORMATS),
    r"(?i)\*(vertices|network)": ("in Pajek's format", _FORMATS),
}
"""By how they start."""


def read_graph_file(path: Path) -> Graph:
    """The content tells the format, whatever the file is called."""
    data, file = read_bytes(path), str(path)
    try:
        text, is_unicode = decode(data, file).lstrip("\ufeff").rstrip("\x1a"), True
    except NetworkFileError:
        text, is_unicode = data.decode("latin-1"), False  # GML's own character set.
    start = text.lstrip(" \t\r\n")
    if start.startswith("<"):
        # XML in a legacy code page says which.
        return _read_xml(start if is_unicode else data, file)
    for pattern, (kind, suggestion) in _OTHER_FORMATS.items():
        if re.match(pattern, start):
            raise NetworkFileError(file, None, f"the file is {kind}", suggestion)
    return read_gml(text, file)


def _read_xml(content: str | bytes, file: str) -> Graph:
    try:
        root = ElementTree.fromstring(content)
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        suggestion = "Export it again, in UTF-8."
        raise NetworkFileError(file, None, f"not valid XML ({error})", suggestion) from None
    kind = root.tag.rpartition("}")[2]
    if kind == "graphml":
        return read_graphml(root, file)
    if kind == "network" and root.find("{*}networkStructure") is not None:
        return read_sndlib(root, file)
    known = {"gexf": "GEXF", "graph": "XGMML", "html": "a web page"}
    cause = f"the file is {known.get(kind, f'XML that starts with {quote(kind)}')}"
    raise NetworkFileError(file, None, cause, _FORMATS)
