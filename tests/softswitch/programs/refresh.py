"""Compile the programs beside this file with the p4c on PATH. Run it after editing one."""

import json
import subprocess
from pathlib import Path


def without_source_info(node):
    """It holds paths of the machine that compiled it."""
    return {key: value for key, value in node.items() if key != "source_info"}


for source in sorted(Path(__file__).parent.glob("*.p4")):
    output, p4info = source.with_suffix(".json"), source.with_suffix(".p4info.txt")
    command = ["p4c-bm2-ss", source.name, "-o", output.name, "--p4runtime-files", p4info.name]
    subprocess.run(command, cwd=source.parent, check=True)
    program = json.loads(output.read_text(), object_hook=without_source_info)
    output.write_text(json.dumps(program, separators=(",", ":")) + "\n")
