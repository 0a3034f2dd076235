"""Files as people save them."""

import unicodedata

import pytest

from network.network_files import assert_refused, refusal
from tailguard.network.errors import NetworkFileError
from tailguard.network.file.document import MAX_DEPTH
from tailguard.network.file.text_file import MAX_FILE_BYTES
from tailguard.network.loader import load, parse

CLEAN = """\
version: 1
bfd: {interval: 20ms}
routers: [Düsseldorf-Flughafen-2, B]
links:
  - {ends: [Düsseldorf-Flughafen-2, B], bandwidth: 1G}
"""


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        *(CLEAN.encode(code) for code in ("utf-32", "utf-32-le", "utf-32-be")),
        *(CLEAN.replace("\n", end).encode() for end in ("\r\n", "\r", " \t\n", "\n\n")),
        CLEAN.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        CLEAN.replace("ü", unicodedata.normalize("NFD", "ü"), 1).encode(),
        CLEAN.replace("20ms", "20 ms").replace("1G", "1Gbps").encode(),
        CLEAN.replace("20ms", "0.02s").replace("1G", "1000 Mbit/s").encode(),
        f"---\n{CLEAN}pseudowires:\nlsps: null\n---\n".encode(),
    ],
    ids=lambda data: "",
)
def test_the_way_a_file_is_saved_changes_nothing(tmp_path, data):
    (tmp_path / "network.yaml").write_bytes(data)
    loaded = load(tmp_path / "network.yaml")
    assert loaded == parse(CLEAN)
    assert (loaded.bfd.interval_us, loaded.links[0].bandwidth) == (20_000, 10**9)


def test_a_legacy_code_page_is_refused_and_not_guessed(tmp_path):
    (tmp_path / "old.yaml").write_bytes(CLEAN.encode("cp1252"))
    with pytest.raises(NetworkFileError, match=r"old.yaml, line 3: byte 0xfc .* as UTF-8"):
        load(tmp_path / "old.yaml")


@pytest.mark.parametrize("name", ["NO", "010", "1e3", "null", "~", "2024-01-01", "a b", "$(id);"])
def test_a_name_is_always_text(name):
    loaded = parse(f"""
        routers: [{name}, X]
        customers: [A, B]
        links: [[A, {name}], [B, X]]
        trees:
          {name}: {{root: {name}, members: [A@{name}, B@X]}}
    """)
    assert list(loaded.routers) == [name, "X"]
    assert loaded.trees[name].root == name


def test_numbers_with_leading_zeros_are_decimal():
    assert parse("routers: [A, B]\nlinks: [{ends: [A, B], metric: 010}]").links[0].metric == 10


def test_anchors_and_merges_work():
    loaded = parse("""
        routers: [A, B, C]
        links:
          - &long {ends: [A, B], metric: 50}
          - {<<: *long, ends: [B, C]}
    """)
    assert [(link.ends[1].node, link.metric) for link in loaded.links] == [("B", 50), ("C", 50)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("routers: [A]\nlinks: []\nrouters: [B] # <-", "'routers' is repeated (first on line 1)"),
        ("routers: [A]\npsuedowires: {} # <-", "Did you mean 'pseudowires'?"),
        ("routers:\n  A:\n    adress: 10.1.1.1 # <-", "Did you mean 'address'?"),
        ("routers: [A]\nbfd: {multiplier:3} # <-", "space after the colon"),
        ("routers:\n  A:\n\tB: # <-", "tab"),
        ("version: 1\nrouters: [A, B # <-\nlinks: []", "Close each bracket"),
        ("version: 1\nrouters # <-\nlinks: []", "colon"),
        ("routers: [A]\nlinks: \x07 # <-", "U+0007"),
        ("routers: [A]\n--- # <-\nrouters: [B]", "second document"),
        ("routers: [A]\nlinks: *none # <-", "has no anchor"),
        ("routers: [A]\nversion: 2 # <-", "The highest is 1"),
        ("version: 1 # <-", "'routers' is missing"),
        ("version: 1\nrouters: [] # <-", "is empty"),
        ("version: 1\nrouters: A, B # <-", "square brackets"),
        ("```yaml # <-\nrouters: [A]\n```", "Markdown fence"),
        ("- A # <-", "not a network file"),
        ("routers:\n  - A\n  - A # <-", "listed twice"),
        ("routers:\n  - A\n  - B: {} # <-", "drop the dashes"),
        ("routers:\n  - A\n  - B@C # <-", "contains '@' or ':'"),
        ("routers:\n  A:\n  'B:C': # <-", "contains '@' or ':'"),
        ("routers:\n  - A\n  - '' # <-", "a name is empty"),
        ('routers:\n  - A\n  - "B\\e[2J" # <-', "control character"),
        ("routers: [A]\nbfd:\n  interval: 10 # <-", "a time with a unit"),
        ("routers: [A]\nbfd:\n  interval: 3,3ms # <-", "a time with a unit"),
        ("routers: [A]\nbfd:\n  interval: 10us # <-", "from 1ms to 10s"),
        ("routers: [A]\nbfd:\n  multiplier: three # <-", "expected a whole number"),
        ("routers: [A]\nbypass: mlps # <-", "Did you mean 'mpls'?"),
        ("routers: [A]\nfast_reroute: maybe # <-", "true or false"),
        ("routers: [A, B]\nlinks:\n  - [A, B]\n  - [A] # <-", "two items"),
        ("routers: [A, B]\nlinks:\n  - [A, B, A] # <-", "two items"),
        ("routers: [A, B]\nlinks:\n  - {ends: [A, B], bandwidth: 1GB} # <-", "bits a second"),
        (f"routers: [A]\npassword: {'x' * 81} # <-", "80 bytes"),
    ],
)
def test_a_slip_gets_its_line_and_cause(text, words):
    assert_refused(text, words)


def test_an_empty_file_is_refused():
    assert "empty" in refusal("# Nothing yet.\n").cause


@pytest.mark.parametrize("escape", [r"\U99999999", r"\U00110000"])
def test_an_impossible_escape_is_refused(escape):
    assert "escape" in refusal(f'routers: {{A: {{aii: 1:1}}, "{escape}": }}').cause


def test_nesting_is_limited():
    assert f"{MAX_DEPTH} levels" in refusal("routers: " + "[" * 100_000).cause


def test_alias_expansion_is_limited():
    lines = ["a0: &a0 [x, x]"]
    lines += [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 30)]
    assert "aliases expanded" in refusal("\n".join(lines)).cause


def test_size_is_limited(tmp_path):
    with (tmp_path / "big.yaml").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(NetworkFileError, match="larger than the limit"):
        load(tmp_path / "big.yaml")


def test_a_missing_file_suggests_a_bundled_topology(tmp_path):
    with pytest.raises(NetworkFileError, match="Did you mean 'rfc8104-fig11'"):
        load("rfc8104fig11")
    with pytest.raises(NetworkFileError, match="folder"):
        load(tmp_path)
