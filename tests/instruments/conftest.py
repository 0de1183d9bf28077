import os
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
import pyvisa

from instruments import link as links
from instruments.families import identify
from instruments.values import Request


@pytest.fixture(autouse=True)
def pure_python_visa(request, monkeypatch):
    if not request.node.get_closest_marker("hardware"):
        monkeypatch.setenv("PYVISA_LIBRARY", "@py")


@pytest.fixture
def brief_probes(monkeypatch):
    monkeypatch.setitem(links._PROBE_WAIT, False, 0.5)
    monkeypatch.setattr("instruments.siglent_sva._SETTLING", 0)


@pytest.fixture
def take():
    """One measurement of a fake instrument, through pyvisa-py."""

    def measure(fake, driver=None, timeout=5.0, **request):
        manager = pyvisa.ResourceManager("@py")
        with closing(links.Link(manager, fake.resource, timeout=timeout)) as link:
            family, identity = identify(link, driver)
            return family(link, Request(**request), identity).measure()

    return measure


@pytest.fixture
def serial():
    """Puts a fake instrument on a serial port, for `take`."""
    if not hasattr(os, "openpty"):
        pytest.skip("needs a pseudo-terminal")

    @contextmanager
    def plugged(fake):
        with fake.on_serial_port() as path:
            yield SimpleNamespace(resource=f"ASRL{path}::INSTR")

    return plugged
