import shutil
import subprocess

import pytest


@pytest.fixture
def tshark():
    """Reads a capture, and gives for each frame each field's occurrences."""
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")

    def read(capture, *fields):
        command = ["tshark", "-n", "-r", "-", "-T", "fields", "-E", "aggregator=|"]
        command += [f"-o{protocol}.check_checksum:TRUE" for protocol in ("ip", "udp", "tcp")]
        command += [f"-e{field}" for field in fields]
        output = subprocess.run(command, input=capture, capture_output=True, check=True).stdout
        rows = [zip(fields, line.split("\t"), strict=True) for line in output.decode().splitlines()]
        return [{field: text.split("|") if text else [] for field, text in row} for row in rows]

    return read
