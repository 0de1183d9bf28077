import pytest

from tests.support.browser import chromium
from tests.support.databases import database, location
from tests.support.pages import PublicLab

__all__ = ["browser", "database", "location", "public"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="session")
def public(tmp_path_factory):
    return PublicLab(tmp_path_factory.mktemp("public") / "lab.db")
