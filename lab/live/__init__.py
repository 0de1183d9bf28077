"""The live page: the database in a browser, read only."""
