"""Public values, stored devices and bundles for the tests of exports."""

from dataclasses import replace
from functools import cache

import numpy as np

from db.sweeps import add_sweep
from lab.customer.contents import bundle_files
from lab.customer.datasheet import band_table
from lab.customer.packing import write_checksums
from lab.customer.public import CHECKSUMS, PublicModel
from lab.customer.scanning import _known, _readable, _terms
from models.circuits.synthesis import synthesise
from models.geometry import parse_geometry
from models.ladders.ladder import Component, Ladder
from models.records import Device, Provenance
from models.sweep import Sweep
from tests.support.multiports import random_model


def resonator(inductance=30e-9, band=(0.8e9, 1.2e9), points=81):
    """A series RLC near 1 GHz with a capacitor across it: quick to fit."""
    frequency = np.linspace(*band, points)
    s = 2j * np.pi * frequency
    y = 1 / (40 + s * inductance + 1 / (s * 0.85e-12)) + s * 0.3e-12
    return Sweep(frequency, (1 - 50 * y) / (1 + 50 * y))


def store(database, dut="falcon", sweep=None, family=None, geometry=(), **provenance):
    device = Device(dut, family, parse_geometry(geometry))
    return add_sweep(database, sweep or resonator(), device, Provenance(**provenance)).record


LADDER = Ladder(
    (
        Component("L1", True, 1.5e-9),
        *(
            Component(f"{kind}2", True, x)
            for kind, x in zip("RLC", (55, 1.2e-10, 3.5e-11), strict=True)
        ),
    ),
    (2e9, 3e9),
)


def public_of(model, form="positive", name="ANT-1", **fields):
    data, circuit = model.to_sweep(), fields.pop("circuit", None) or synthesise(model, form)
    bands = band_table(model, data)
    return replace(PublicModel(name, model, circuit, 0.0042, 0.011, bands=bands), **fields)


@cache
def sample(kind):
    """A public value and its files; between them the kinds take every path of the writers."""
    caveats = ("poor", "uncalibrated", "predicted", "simulated")
    one = random_model(3, 1, pairs=2, reals=1)
    public = {
        "brune": lambda: public_of(one, origin="measured"),
        "ladder": lambda: public_of(
            LADDER.model,
            circuit=LADDER.circuit,
            caveats=("inaccurate",),
            de_embedded=True,
            excluded=2,
            inaccuracies=("the model is off near 2.4 GHz",),
            imprint={"supplier": "Acme", "revision": "B", "date": "2031-02-03", "terms": "As is."},
        ),
        "foster": lambda: public_of(
            replace(one, delay=1e-9), "foster", caveats=caveats, max_error=None, origin="simulated"
        ),
        "pi": lambda: public_of(
            replace(random_model(1, 2, 1, 1, rank=1, symmetric=True), delay=2e-10),
            "foster",
            rms=None,
            max_error=None,
        ),
        "state-space": lambda: public_of(random_model(2, 3, pairs=1, reals=1, rank=1)),
    }[kind]()
    return public, bundle_files(public)


KINDS = ("brune", "ladder", "foster", "pi", "state-space")


def write_folder(folder, files, *, new_checksums=False):
    if new_checksums:
        rest = {name: data for name, data in files.items() if name != CHECKSUMS}
        files = rest | {CHECKSUMS: write_checksums(rest)}
    folder.mkdir(parents=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return folder


def read_folder(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def unexplained(files, public):
    """The words and codes by which a bundle could be refused. An honest one has none."""
    return _terms("\n".join(map(_readable, files, files.values()))) - _known(public)
