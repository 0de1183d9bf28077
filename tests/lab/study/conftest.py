import pytest

from db.database import open_database
from models.families.circuit import keeping
from tests.support.families import add_stubs

SEARCH, FOUND = keeping.search_family_ladder, {}


@pytest.fixture(autouse=True)
def searched_once(monkeypatch):
    """The search for a family's circuit takes seconds, and many tests have the same devices."""

    def search(devices, wish, progress):
        sweeps = [(s.frequency.tobytes(), s.s.tobytes(), s.z0, s.gaps) for s in devices.sweeps]
        key = (*sweeps, devices.x.tobytes(), repr(wish.key))
        if key not in FOUND:
            FOUND[key] = SEARCH(devices, wish, progress)
        return FOUND[key]

    monkeypatch.setattr(keeping, "search_family_ladder", search)


@pytest.fixture
def searched_anew(searched_once, monkeypatch):
    monkeypatch.setattr(keeping, "search_family_ladder", SEARCH)


@pytest.fixture
def database(tmp_path):
    """An empty one, where the `antlab` fixture looks for it."""
    with open_database(tmp_path / "antlab.db", create=True) as opened:
        yield opened


@pytest.fixture(scope="session")
def stubs(tmp_path_factory):
    """The stub family, not yet fitted, as `pifa`. Tests leave its sweeps as they are."""
    with open_database(tmp_path_factory.mktemp("stubs") / "antlab.db", create=True) as opened:
        add_stubs(opened)
        yield opened
