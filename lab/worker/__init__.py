"""Turning stored sweeps into stored fits."""
