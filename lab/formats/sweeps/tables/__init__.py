"""The CSV and text tables of instruments and solvers."""
