"""Ratios of power and of waves in decibels."""

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray


def power_db(ratio: ArrayLike) -> FloatArray:
    """Never under -300 dB, so that a null can be printed and plotted."""
    return np.asarray(10 * np.log10(np.maximum(ratio, 1e-30)), dtype=float)


def decibels(values: ComplexArray) -> FloatArray:
    """Of S-parameters. An exact zero reads -120 dB, and so stays on a plot."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(values), 1e-6)))
