"""The house style: figures, schematics and pages, drawn from `models` values alone."""
