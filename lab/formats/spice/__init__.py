"""SPICE subcircuits and symbols."""
