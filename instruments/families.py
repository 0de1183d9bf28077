"""The supported families, and how an instrument is recognised as one of them."""

import re

from instruments import nanovna, nanovna_v2
from instruments.copper_mountain import CopperMountain
from instruments.driver import Driver
from instruments.ena import Ena
from instruments.fieldfox import FieldFox
from instruments.hp8753 import Hp8753
from instruments.librevna import LibreVna
from instruments.link import Link
from instruments.nanovna_f import NanoVnaF
from instruments.nanovna_original import OriginalNanoVna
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
