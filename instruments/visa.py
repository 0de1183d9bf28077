"""Reaching instruments through VISA: a vendor's library if there is one, else pyvisa-py."""

import re
from contextlib import closing, suppress
from dataclasses import dataclass

import pyvisa

from instruments.families import driver_for, read_identity
from instruments.link import Link
from models.errors import InputError, InstrumentError

_DISCOVERY_WAIT = 2.0  # seconds


@dataclass(frozen=True)
class Attached:
    """An instrument that discovery found. One that was not asked, or is mute, has no identity."""

    resource: str
    identity: str | None = None
    driver: str | None = None


def resource_manager() -> pyvisa.ResourceManager:
    """PyVISA's default, which PYVISA_LIBRARY overrides. It is shared, so it is never closed."""
    try:
        return pyvisa.ResourceManager()
    except Exception as error:  # each backend has errors of its own
        raise InstrumentError(
            f"no VISA library can be loaded ({str(error)[:120]}); set PYVISA_LIBRARY=@py"
        ) from error


def resource_name(text: str) -> str:
    """The VISA resource name for itself, an alias, or a port such as COM3 or /dev/ttyACM0."""
    if port := re.fullmatch(r"COM(\d+)", text, re.IGNORECASE):
        return f"ASRL{port[1]}::INSTR"
    if text.startswith("/dev/"):
        return f"ASRL{text}::INSTR"
    if "::" in text:
        return text
    with suppress(pyvisa.Error, ValueError):  # only a vendor's library has aliases
        if name := resource_manager().resource_info(text).resource_name:
            return name
    raise InputError(
        f"{text!r} is not a VISA resource, nor an alias that the VISA library knows; write it like "
        "TCPIP0::HOST::hislip0::INSTR, TCPIP0::HOST::5025::SOCKET or COM3, "
        "or use --sim NAME for a simulated instrument"
    )


def discover(manager: pyvisa.ResourceManager) -> tuple[Attached, ...]:
    """What VISA can find; it broadcasts on the network to do so."""
    try:
        resources = manager.list_resources()
    except pyvisa.VisaIOError:  # some libraries report an empty list as an error
        return ()
    return tuple(_ask(manager, resource) for resource in resources)


def _ask(manager: pyvisa.ResourceManager, resource: str) -> Attached:
    if resource.upper().startswith("ASRL"):  # anything may be on a serial port: leave it alone
        return Attached(resource)
    try:
        with closing(Link(manager, resource, timeout=_DISCOVERY_WAIT)) as link:
            identity = read_identity(link)
    except InstrumentError:
        return Attached(resource)
    driver = driver_for(identity)
    return Attached(resource, identity, driver.name if driver else None)
