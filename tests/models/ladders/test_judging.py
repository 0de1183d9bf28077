"""What a ladder is held to between the samples of its sweep."""

from dataclasses import replace

import numpy as np

from models.arrays import rms
from models.fitting.fitter import fit_sweep
from models.ladders.judging import Judge
from models.ladders.ladder import Component, Ladder
from tests.support.known_ladders import textbook_sweep


def test_a_ladder_that_hides_a_resonance_between_two_samples_is_not_faithful():
    sweep = textbook_sweep("series RLC", 41)
    judge = Judge(sweep, fit_sweep(sweep))
    parts = (Component("R1", False, 35), Component("L1", False, 20e-9))
    true = Ladder((*parts, Component("C1", False, 1.5e-12)), sweep.band)
    between = sweep.frequency[20:22].mean()
    capacitance = 1 / ((2 * np.pi * between) ** 2 * 0.1)
    trap = (Component("R2", False, 50), Component("L2", False, 0.1))
    hiding = replace(
        true, components=(*true.components, *trap, Component("C2", False, capacitance))
    )
    assert rms(hiding.s11(sweep.frequency) - sweep.s11) < 1e-5
    assert abs(hiding.s11(between) - true.s11(between)) > 0.1
    assert judge.is_faithful(true.rungs, true.s11(sweep.frequency))
    assert not judge.is_faithful(hiding.rungs, hiding.s11(sweep.frequency))
