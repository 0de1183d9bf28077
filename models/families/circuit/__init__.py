"""One circuit for a family, in which a few values follow the geometry."""
