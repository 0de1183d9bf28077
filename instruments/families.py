"""The supported families, and how an instrument is found through VISA and recognised as one."""

import re
from contextlib import closing, suppress
from dataclasses import dataclass

import pyvisa

from instruments import nanovna, nanovna_v2
from instruments.driver import Driver
from instruments.ena import CopperMountain, Ena
from instruments.fieldfox import FieldFox
from instruments.hp8753 import Hp8753
from instruments.librevna import LibreVna
from instruments.link import Link
from instruments.nanovna_original import NanoVnaF, OriginalNanoVna
from instruments.pna import E5080, Pna
from instruments.rohde_schwarz import RohdeSchwarz
from instruments.shockline import ShockLine
from instruments.siglent_sna import SiglentSna
from instruments.siglent_sva import SiglentSva
from models.errors import InputError, InstrumentError

_FAMILIES: tuple[type[Driver], ...] = (
    Pna,
    E5080,
    Ena,
    FieldFox,
    RohdeSchwarz,
    CopperMountain,
    Hp8753,
    ShockLine,
    SiglentSna,
    SiglentSva,
    LibreVna,
    nanovna.NanoVna,
    OriginalNanoVna,
    NanoVnaF,
    nanovna_v2.NanoVnaV2,
)
DRIVERS = {driver.name: driver for driver in _FAMILIES}
_DISCOVERY_WAIT = 2.0  # seconds


def driver_named(name: str) -> type[Driver]:
    if name not in DRIVERS:
        raise InputError(f"there is no driver {name!r}; choose one of {', '.join(DRIVERS)}")
    return DRIVERS[name]


def driver_for(identity: str) -> type[Driver] | None:
    """The first family that claims this reply to *IDN?."""
    return next((d for d in _FAMILIES if re.match(d.identity, identity, re.IGNORECASE)), None)


def read_identity(link: Link, driver: type[Driver] | None = None) -> str:
    """Maker, model, serial number and firmware, with commas between."""
    if driver is None and link.address.upper().startswith("ASRL"):
        driver = nanovna_v2.NanoVnaV2 if nanovna_v2.answers(link) else nanovna.NanoVna
    if driver is nanovna_v2.NanoVnaV2:
        return nanovna_v2.identify(link)
    if driver is not None and issubclass(driver, nanovna.NanoVna):
        return nanovna.identify(link)
    reply = link.query("*IDN?", accept=lambda text: "," in text)
    fields = [field.strip() for field in reply.strip('"').split(",")]
    if fields[2:3] == ["dummy_serial"]:  # LibreVNA-GUI up to 1.6.2
        fields[2] = link.query("DEV:CONN?")
    return ",".join(fields)


def identify(link: Link, name: str | None = None) -> tuple[type[Driver], str]:
    """The driver, which `name` overrides, and the instrument's identity."""
    chosen = driver_named(name) if name else None
    identity = read_identity(link, chosen)
    driver = chosen or driver_for(identity)
    if driver is None:
        raise InstrumentError(
            f"no driver knows {identity[:80]!r}; if it takes the commands of one of "
            f"{', '.join(DRIVERS)}, name that with --driver"
        )
    return driver, identity


@dataclass(frozen=True)
class Attached:
    """An instrument that discovery found. One that was not asked, or is mute, has no identity."""

    resource: str
    identity: str | None = None
    driver: str | None = None


def resource_manager() -> pyvisa.ResourceManager:
    """A vendor's library, else pyvisa-py, or PYVISA_LIBRARY. It is shared, so never closed."""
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
