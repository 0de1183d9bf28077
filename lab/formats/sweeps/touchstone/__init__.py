"""Touchstone 1 and 2. Not by scikit-rf, which misreads Y data and names no line of a fault."""
