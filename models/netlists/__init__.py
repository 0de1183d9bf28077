"""The values of any netlist, found from a sweep with no starting point."""
