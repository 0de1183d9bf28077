from tests.support.databases import database, location

__all__ = ["database", "location"]
