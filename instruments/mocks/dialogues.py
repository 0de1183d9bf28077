"""The side of the conversation that each family's instrument holds.

Each driver has a function of its own name here, which writes its instrument's replies.
pyvisa-sim cannot send binary blocks, so these analysers stay in text format when asked for one.
"""

from typing import Any

import numpy as np

from instruments.librevna import OWN_TRACE
from instruments.mocks.script import Script, joined, pairs
from instruments.nanovna import NanoVna
from instruments.values import plain

TELL_IMPEDANCE = ("pna", "e5080", "ena", "fieldfox", "copper-mountain")  # the rest are on 50 ohm
SEND_NO_FREQUENCIES = ("hp8753", "siglent-sva", "nanovna-v2")
_SHELL = {"": "", "pause": "", "resume": "", "edelay": "0.000000\r\n"}  # alike on every NanoVNA


def _scpi(script: Script, identity: str, channel: str = "1", bandwidth: str = "BWID") -> None:
    sweep, sense = script.sweep, f"SENS{channel}"
    script.answer("*IDN?", identity.format(script.serial))
    script.answer("*OPC?", 1)
    script.fixed(f"{sense}:FREQ:STAR", plain(sweep.band[0]))
    script.fixed(f"{sense}:FREQ:STOP", plain(sweep.band[1]))
    script.fixed(f"{sense}:SWE:POIN", sweep.points)
    script.setting(f"{sense}:{bandwidth}", 1000)
    script.setting(f"SOUR{channel}:POW", -5)
    script.setting(f"{sense}:AVER:COUN", 1)
    script.accept(f"{sense}:AVER:CLE")
    if channel:
        script.answer("SENS1:SWE:TYPE?", "LIN" if script.is_linear else "SEGM")
        script.setting("SENS1:AVER:STAT", 0)


def _queue_and_format(script: Script, text: str, order: str | None, channel: str = "1") -> None:
    unknown = '-113,"Undefined header"'
    script.errors("error_queue", "SYST:ERR?", default='+0,"No error"', command_error=unknown)
    script.answer(f"SENS{channel}:SWE:TIME?", plain(script.sweep.points / 1000))
    script.fixed("FORM:DATA", text)
    if order:
        script.answer("FORM:BORD?", order)


def _named(script: Script, catalogue: str, quote: str, axis: str, data: str) -> None:
    names = {parameter: f"CH1_{parameter}" for parameter in script.traces}
    listed = ",".join(f"{name},{parameter}" for parameter, name in names.items())
    script.answer(catalogue, f"{quote}{listed}{quote}")
    script.answer("SENS1:CORR?", int(script.corrected))
    if data:
        script.answer("CALC1:PAR:SEL?", f"{quote}CH1_S11{quote}")
        script.answer(axis, joined(script.sweep.frequency))
        replies = {names[parameter]: pairs(values) for parameter, values in script.traces.items()}
        script.selected_data("CALC1:PAR:SEL '{}'", data, replies)


def _numbered(script: Script, data: str, channel: str = "1") -> None:
    script.fixed(f"CALC{channel}:PAR:COUN", len(script.traces))
    script.answer(f"SENS{channel}:FREQ:DATA?", joined(script.sweep.frequency))
    for n, parameter in enumerate(script.traces, 1):
        script.answer(f"CALC{channel}:PAR{n}:DEF?", parameter)
    if data:
        replies = {str(n): pairs(values) for n, values in enumerate(script.traces.values(), 1)}
        script.selected_data(f"CALC{channel}:PAR{{}}:SEL", data, replies)


def _pna_channel(script: Script, identity: str, data: str) -> None:
    _scpi(script, identity)
    _queue_and_format(script, "ASC,0", "NORM")
    _named(script, "CALC1:PAR:CAT:EXT? DEF", '"', "CALC1:X?", data)
    script.answer("SENS:CORR:IMP:INP:MAGN?", plain(script.sweep.z0))
    script.answer("SENS1:AVER:MODE?", "SWE")
    script.setting("SENS1:SWE:MODE", "CONT")
    script.setting("SENS1:SWE:GRO:COUN", 1)
    script.setting("TRIG:SOUR", "IMM")
    script.answer("TRIG:SCOP?", "ALL")
    script.setting("SOUR1:POW2", -5)


def pna(script: Script) -> None:
    _pna_channel(script, "Keysight Technologies,N5222B,{},simulated", "CALC1:DATA? SDATA")
    _pna_correction(script, "CALC1")


def _pna_correction(script: Script, header: str) -> None:
    script.answer(f"{header}:CORR:IND?", "MAST" if script.corrected else "NONE")
    kind = "Full 1 Port(1)" if script.sweep.ports == 1 else "Full 2 Port(1,2)"
    script.answer(f"{header}:CORR:TYPE?", f'"{kind}"' if script.corrected else '""')


def e5080(script: Script) -> None:
    _pna_channel(script, "Keysight Technologies,E5080B,{},simulated", "")
    script.setting("CALC1:PAR:MNUM", 1)
    script.answer("SYST:MEAS:CAT? 1", f'"{joined(range(1, len(script.traces) + 1))}"')
    for n, (parameter, values) in enumerate(script.traces.items(), 1):
        script.answer(f"CALC1:MEAS{n}:PAR?", f'"{parameter}"')
        _pna_correction(script, f"CALC1:MEAS{n}")
        script.answer(f"CALC1:MEAS{n}:X?", joined(script.sweep.frequency))
        script.data(f"CALC1:MEAS{n}:DATA:SDATA?", pairs(values))


def _ena_channel(script: Script, identity: str, data: str, unused: str) -> None:
    _scpi(script, identity)
    _numbered(script, data)
    script.answer("SENS1:CORR:STAT?", int(script.corrected))
    method = f"SOLT1,1{unused * 3}" if script.sweep.ports == 1 else f"SOLT2,1,2{unused * 2}"
    for n in range(1, len(script.traces) + 1):
        script.answer(f"SENS1:CORR:TYPE{n}?", method if script.corrected else f"NONE{unused * 4}")
    script.setting("TRIG:SOUR", "INT")
    script.setting("INIT1:CONT", 1)
    script.accept("INIT1", "TRIG:SING", "ABOR")
    script.answer("TRIG:SCOP?", "ALL")
    script.answer("SOUR1:POW:PORT:COUP?", 1)
    script.answer("SERV:CHAN1:TRAC:ACT?", 1)
    _queue_and_format(script, "ASC", "NORM")


def ena(script: Script) -> None:
    _ena_channel(script, "Agilent Technologies,E5071C,{},simulated", "CALC1:DATA:SDAT?", ",0")
    script.answer("SENS:CORR:IMP:INP:MAGN?", plain(script.sweep.z0))


def copper_mountain(script: Script) -> None:
    _ena_channel(script, "CMT, M5065, {}, simulated", "", "")
    script.accept("CALC1:PAR{}:SEL")
    for port in range(1, script.sweep.ports + 1):
        script.answer(f"SENS:CORR:PORT{port}:IMP:INP:MAGN?", plain(script.sweep.z0))
    for n, values in enumerate(script.traces.values(), 1):
        script.data(f"CALC1:TRAC{n}:DATA:SDAT?", pairs(values))


def fieldfox(script: Script) -> None:
    _scpi(script, "Keysight Technologies,N9914A,{},simulated", "")
    _queue_and_format(script, "ASC,0", None, "")
    _numbered(script, "CALC:DATA:SDATA?", "")
    script.answer("INST?", '"NA"')
    script.answer("SENS:CORR:USER?", int(script.corrected))
    script.answer("SENS:CORR:IMP?", plain(script.sweep.z0))
    script.answer("SENS:AVER:MODE?", "SWE")
    script.answer("INIT:IMM;*OPC?", 1)
    script.setting("INIT:CONT", 1)


def rohde_schwarz(script: Script) -> None:
    _scpi(script, "Rohde-Schwarz,ZNB8-4Port,{},simulated")
    _queue_and_format(script, "ASC", "SWAP")
    _named(script, "CALC1:PAR:CAT?", "'", "CALC1:DATA:STIM?", "CALC1:DATA? SDAT")
    script.answer("SENS1:CORR:SST?", "Cal" if script.corrected else "Cal Off")
    script.setting("INIT1:CONT", 1)
    script.setting("SENS1:SWE:COUN", 1)
    script.accept("INIT1:IMM")


def librevna(script: Script) -> None:
    sweep = script.sweep
    script.answer("*IDN?", f"LibreVNA,LibreVNA-GUI,{script.serial},simulated")
    script.errors("status_register", "*ESR?", command_error="32")
    script.answer("*OPC?", 1)
    script.answer("DEV:CONN?", script.serial)
    script.answer("DEV:MODE?", "VNA")
    script.answer("VNA:SWEEP?", "FREQUENCY")
    script.fixed("VNA:FREQ:START", plain(sweep.band[0]))
    script.fixed("VNA:FREQ:STOP", plain(sweep.band[1]))
    script.fixed("VNA:ACQ:POINTS", sweep.points)
    script.setting("VNA:ACQ:IFBW", 1000)
    script.setting("VNA:STIM:LVL", -10)
    script.setting("VNA:ACQ:AVG", 1)
    script.setting("VNA:ACQ:SINGLE", "FALSE")
    script.accept("VNA:ACQ:RUN", "VNA:ACQ:STOP")
    script.answer("VNA:ACQ:RUN?", "TRUE")
    script.answer("VNA:ACQ:FIN?", "TRUE")
    script.answer("VNA:CAL:ACTIVE?", "SOLT_12" if script.corrected else "None")
    script.answer("VNA:TRAC:LIST?", ",".join(script.traces))
    for name, values in script.traces.items():
        script.answer(f"VNA:TRAC:PARAM? {name}", name)
        script.answer(f"VNA:TRAC:PAUSED? {name}", "FALSE")
        script.answer(f"VNA:TRAC:TYPE? {name}", "Overwrite")
        rows = np.column_stack([sweep.frequency, values.real, values.imag])
        script.data(f"VNA:TRAC:DATA? {name}", ",".join(f"[{joined(row)}]" for row in rows))
    script.dialogues += _added_traces(script.dialogues)


def _added_traces(dialogues: list[dict[str, str]]) -> list[dict[str, str]]:
    """For each of a LibreVNA's traces, the twin that the driver adds."""
    added = []
    for dialogue in dialogues:
        query, _, name = dialogue["q"].partition(" ")
        if query == "VNA:TRAC:DATA?":
            own = OWN_TRACE + name
            commands = f"NEW {own}", f"PARAM {own} {name}", f"DEL {own}"
            added += [{"q": f"VNA:TRAC:{command}"} for command in commands]
            added += [{"q": f"VNA:TRAC:DEEMB:ACT? {name}", "r": "FALSE"}]
            added += [{"q": f"{query} {own}", "r": dialogue["r"]}]
    return added


def _shell(script: Script, replies: dict[str, str], flags: str) -> str:
    """A NanoVNA's replies but for the data. The result is its start, stop and points."""
    sweep = script.sweep
    script.interface, script.terminations = "ASRL INSTR", {"q": "\r", "r": "ch>"}
    grid = f"{round(sweep.band[0])} {round(sweep.band[1])} {sweep.points}"
    flags = flags if script.corrected else ""
    replies = {"bandwidth": "bandwidth?", "sweep": grid, "cal": flags} | replies
    for command, reply in (_SHELL | {q: f"{line}\r\n" for q, line in replies.items()}).items():
        script.answer(command, f"{command}\r\n{reply}")
    script.accept("sweep {}", reply="sweep\r\n")
    return grid


def _lines(script: Script, command: str, columns: slice) -> None:
    """A reply with these of the columns: frequency, real part and imaginary part."""
    sweep = script.sweep
    rows = np.column_stack([sweep.frequency.round(), sweep.s11.real, sweep.s11.imag])[:, columns]
    script.data(command, "\r\n".join([command, *(" ".join(map(plain, row)) for row in rows), ""]))


def nanovna(script: Script) -> None:
    replies = {"info": "Board: NanoVNA-H 4", "version": "simulated"}
    grid = _shell(script, replies | {"bandwidth": "bandwidth 3 (1000Hz)"}, "load Es Er cal'ed")
    script.accept("bandwidth {}", reply="bandwidth\r\n")
    _lines(script, f"scan {grid} {NanoVna.scan_mask}", slice(3))


def nanovna_original(script: Script) -> None:
    replies = {"info": "Board: NanoVNA", "version": "0.5.4-simulated", "data 2": "0 0"}
    grid = _shell(script, replies, "load Es Er cal'ed")
    script.answer(f"scan {grid} 3", "scan\r\nusage: scan {{start(Hz)}} {{stop(Hz)}} [points]\r\n")
    script.answer(f"scan {grid}", "scan\r\n")
    _lines(script, "frequencies", slice(1))
    _lines(script, "data 0", slice(1, 3))


def nanovna_f(script: Script) -> None:
    replies = {"info": "Model: NanoVNA-F_V2", "version": "simulated"}
    grid = _shell(script, replies, "load open short cal'ed")
    _lines(script, f"scan {grid} 3", slice(3))


def nanovna_v2(script: Script) -> None:
    """Only the trace: pyvisa-sim cannot speak this protocol, so `registers.py` does."""
    sweep, script.interface = script.sweep, "ASRL INSTR"
    script.extras["registers"] = {"frequency": joined(sweep.frequency), "s11": pairs(sweep.s11)}


def hp8753(script: Script) -> None:
    sweep = script.sweep
    script.answer("*IDN?", f"HEWLETT PACKARD,8753ES,{script.serial},simulated")
    unknown = '33,"SYNTAX ERROR"'
    script.errors("error_queue", "OUTPERRO", default='0,"NO ERRORS"', command_error=unknown)
    for header, value in zip(("STAR", "STOP", "POIN"), (*sweep.band, sweep.points), strict=True):
        script.fixed(header, plain(value))
    for header, value in {"IFBW": 1000, "POWE": 0, "AVERFACT": 16}.items():
        script.setting(header, value)
    script.setting("AVERO", 0, between="")
    answers = {"LINFREQ": True, "CORR": script.corrected, "S11": True}
    answers |= {"CALIS111": sweep.ports == 1, "CALIFUL2": sweep.ports == 2}
    for name in (*answers, "TIMDTRAN", "HOLD", "CALIONE", "CALIS221"):
        script.answer(f"{name}?", int(answers.get(name, False)))
    script.answer("SWET?", plain(sweep.points / 1000))
    script.accept("OPC?;{}", reply="1")
    script.accept("CONT", "AVERREST", "FORM3")
    script.selected_data("S{}", "OUTPDATA", {k[1:]: pairs(s) for k, s in script.traces.items()})


def shockline(script: Script) -> None:
    _scpi(script, "ANRITSU,MS46522B,{},simulated", bandwidth="BAND")
    _numbered(script, "")
    script.answer("SYST:ERR?", "No Error")
    script.answer("SENS1:CORR:STAT?", int(script.corrected))
    script.fixed("FORM:DATA", "ASC")
    script.setting("SENS1:HOLD:FUNC", "CONT")
    script.answer("SENS1:AVER:TYP?", "SWE")
    script.accept("TRIG:SING", "RTL")
    for port in range(1, script.sweep.ports + 1):
        script.setting(f"SOUR1:POW:PORT{port}", 0)
    for n, values in enumerate(script.traces.values(), 1):
        text = pairs(values)
        script.data(f"CALC1:PAR{n}:DATA:SDAT?", f"#9{len(text):09}{text}")


def siglent_sna(script: Script) -> None:
    _scpi(script, "Siglent Technologies,SNA5012A,{},simulated")
    _queue_and_format(script, "ASC", None)
    script.answer("SENS1:CORR:STAT?", int(script.corrected))
    script.answer("CALC1:DATA:XAXIS?", joined(script.sweep.frequency))
    for header, value in {"CALC1:PAR1:DEF": "S11", "TRIG:SOUR": "INT", "INIT1:CONT": 1}.items():
        script.setting(header, value)
    script.accept("TRIG:SING")
    for name, values in script.traces.items():
        script.data(f"SENS1:DATA:CORR? {name}", pairs(values))


def siglent_sva(script: Script) -> None:
    _scpi(script, "Siglent Technologies,SVA1032X,{},simulated", "")
    script.answer("INST:SEL?", "VNA")
    script.answer("CORR:COLL:METH:TYPE?", "NONE")
    script.answer("CORR:EXT:STAT?", 0)
    shown = {"CALC:PAR1:DEF": "S11", "CALC:FORM": "MLOG", "CALC:MATH:FUNC": "OFF"}
    for header, value in (shown | {"TRAC1:HOLD": "OFF", "FORM": "ASC", "INIT:CONT": "1"}).items():
        script.setting(header, value)
    script.accept("CALC:PAR1:SEL", "INIT:IMM")
    script.data("CALC:DATA:FDAT?", pairs(script.sweep.s11))


def upgraded(device: dict[str, Any]) -> dict[str, Any]:
    """A device of any release, with the replies that a driver has come to need since."""
    properties, dialogues = device.get("properties", {}), device.get("dialogues", [])
    added = []
    if "VNA:TRAC:LIST?" in properties and not any(OWN_TRACE in d["q"] for d in dialogues):
        added = _added_traces(dialogues)
    if "info" in properties and "pause" not in properties:
        added = [{"q": q, "r": f"{q}\r\n{reply}"} for q, reply in _SHELL.items()]
        added += [{**d, "q": f"{d['q'][:-1]}{NanoVna.scan_mask}"} for d in dialogues]
    return {**device, "dialogues": dialogues + added} if added else device
