import json
import re
import shutil

from tailguard.bundled_files import COMPILED_PIPELINE, P4_SOURCE
from tailguard.forwarding.compiler import BUILD_RECORD, P4INFO, source_hash
from tailguard.forwarding.constants import CONSTANTS, declared_constants
from tailguard.forwarding.tables import DropReason


def test_the_compiled_pipeline_is_of_todays_source():
    record = json.loads((COMPILED_PIPELINE / BUILD_RECORD).read_text())
    assert record["source_sha256"] == source_hash(P4_SOURCE), "p4src/ has changed. Run: make p4"


def test_an_edit_to_an_included_file_changes_the_hash(tmp_path):
    copy = shutil.copytree(P4_SOURCE, tmp_path / "p4src")
    assert source_hash(copy) == source_hash(P4_SOURCE)
    gate = copy / "gate.p4"
    gate.write_text(gate.read_text().replace("!=", "=="))
    assert source_hash(copy) != source_hash(P4_SOURCE)


def test_the_manuals_example_runs():
    manual = (P4_SOURCE.parent / "docs/embedded-switch.md").read_text()
    [example] = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    names = {}
    exec(example, names)
    assert names["frame"].endswith(names["arp"])


def test_the_p4info_declares_every_constant_with_its_value_in_the_source():
    text = (P4_SOURCE / "defines.p4").read_text()
    defined = {name: int(value, 0) for name, value in re.findall(r"(\w+) += (\d\w*);", text)}
    declared = declared_constants((COMPILED_PIPELINE / P4INFO).read_text())
    assert declared == {name: defined[name] for name in CONSTANTS}
    drops = {name: value for name, value in defined.items() if name.startswith("DROP_")}
    assert {f"DROP_{reason.name}": reason.value for reason in DropReason} == drops
