import pytest

from ospf.scripted import Peer


@pytest.fixture
def stranger():
    """It has not spoken yet."""
    return Peer()


@pytest.fixture
def peer():
    return Peer().become_adjacent()
