"""The page as one HTML file that loads nothing, whether it is served or handed in."""

import base64
import hashlib
import json
import re
from html import escape
from importlib.resources import files
from string import Template

from tailguard.protocols.runtime import Json

_PAGE = files("tailguard.view") / "page"
_RELATIVE_IMPORT = re.compile(r'(?<=from ")\./')


def render(title: str, entry: str, data: Json) -> str:
    """`entry` is the module that draws `data`. Modules become data: URLs in an import map."""
    modules = {
        file.name: _data_url(_RELATIVE_IMPORT.sub("", file.read_text(encoding="utf-8")))
        for file in sorted(_PAGE.iterdir(), key=lambda file: file.name)
        if file.name.endswith(".js")
    }
    embedded = json.dumps(data, separators=(",", ":")).replace("<", r"\u003c")
    return Template((_PAGE / "page.html").read_text(encoding="utf-8")).substitute(
        title=escape(title),
        # No name in the data can hold a hash of that data, so none can pass for a script.
        nonce=hashlib.sha256((title + embedded).encode()).hexdigest(),
        style=(_PAGE / "page.css").read_text(encoding="utf-8"),
        imports=json.dumps({"imports": modules}),
        data=embedded,
        entry=entry,
    )


def _data_url(source: str) -> str:
    return f"data:text/javascript;base64,{base64.b64encode(source.encode()).decode()}"
