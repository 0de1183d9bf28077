"""A model is held to what the engineer knows the antenna to be at DC."""

import json
from pathlib import Path

import numpy as np
import pytest

from db.database import open_database
from lab.formats.sweeps.reading import read_sweep
from models.arrays import rms
from tests.support.families import add_stubs
from tests.support.needs import stub_file
from tests.support.ngspice import scattering


@pytest.fixture
def export(antlab):
    with open_database("antlab.db", create=True) as database:
        add_stubs(database)
    return lambda *words, **more: antlab("export", *words, "--as", "A-1", "-o", "out", **more)


@pytest.mark.parametrize(("dc", "reflection"), [("open", 1), ("short", -1)])
def test_one_band_of_an_inverted_f_is_made_open_or_short(antlab, export, dc, reflection):
    export("pifa-0mm", "--band", "1.7GHz:1.9GHz", "--dc", dc)
    netlist = Path("out/A-1.cir").read_text()
    assert f"is a{'n' if dc == 'open' else ''} {dc} circuit" in netlist
    assert scattering(netlist, np.array([1.0]))[0, 0, 0] == pytest.approx(reflection, abs=1e-3)
    data = read_sweep(stub_file("0")).sweep.within((1.7e9, 1.9e9))
    stated = json.loads(Path("out/A-1.json").read_text())["rms"]
    assert rms(scattering(netlist, data.frequency) - data.s) <= stated <= 0.005
    antlab("verify", "out")


def test_a_circuit_that_cannot_be_made_so_is_refused(export):
    options = "--band", "1.7GHz:1.9GHz", "--circuit", "series-rlc", "--allow-poor"
    assert "shunt inductor" in export("pifa-0mm", *options, "--dc", "short", status=1).stderr
    export("pifa-0mm", *options, "--dc", "open")
