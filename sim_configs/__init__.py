"""Simulated instruments for pyvisa-sim. examples/stub_family/build_simulators.py writes them."""
