import pytest

from interop import frr as frr_program
from lab.conftest import lab_name, target

__all__ = ["lab_name", "target"]


@pytest.fixture(scope="session", autouse=True)
def _frr_is_installed():
    if not frr_program.is_installed():
        pytest.skip("FRR is not installed (Debian's package is frr)")
