import os

import pytest

from tailguard.lab.errors import LabError
from tailguard.lab.system import machine
from tailguard.lab.targets import Target


@pytest.fixture(scope="session")
def target():
    """The switch under test. Asking for it skips the test on a machine that cannot run a lab."""
    try:
        machine.require(machine.root, machine.mnexec, machine.namespaces, machine.tun)
    except LabError as lack:
        pytest.skip(str(lack))
    return Target(os.environ.get("TAILGUARD_TARGET") or Target.EMBEDDED)


@pytest.fixture(scope="module")
def lab_name(request):
    """A name that no lab of the user's has, nor of another test run."""
    return f"{request.path.stem.removeprefix('test_')[:16]}-{os.getpid()}"
