"""A family of devices: its dips, modes and trends, and its response at any geometry."""
