import json
import subprocess
import sys
import time
from pathlib import Path

PATIENCE_S = 30
TAILGUARD = str(Path(sys.executable).with_name("tailguard"))


def eventually(condition, timeout=PATIENCE_S):
    """Wait until `condition` returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(0.02)
    return result


def tailguard(*arguments, status=0, **options):
    done = subprocess.run(
        [TAILGUARD, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def tailguard_json(*arguments, **options):
    return json.loads(tailguard(*arguments, "--json", **options).stdout)
