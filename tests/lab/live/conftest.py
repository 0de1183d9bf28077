import pytest

from tests.support.browser import chromium
from tests.support.databases import database, location

__all__ = ["browser", "database", "location"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched
