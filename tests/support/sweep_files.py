"""A known antenna, and ways to write it down and read it back."""

import io

import numpy as np
import openpyxl
import pytest

from lab.formats.sweeps.reading import read_sweeps
from lab.formats.sweeps.sweep_file import ReadOptions
from models.errors import InputError


def impedance(f):
    return 35 + 2j * np.pi * f * 40e-9 + 1 / (2j * np.pi * f * 0.8e-12)


F = np.linspace(800e6, 1000e6, 11)
Z = impedance(F)
S = (Z - 50) / (Z + 50)
DB, DEG = 20 * np.log10(abs(S)), np.angle(S, deg=True)
VSWR = (1 + abs(S)) / (1 - abs(S))


def rows(*columns, delimiter=" ", form="{!r}"):
    lines = (
        delimiter.join(form.format(float(x)) for x in row) for row in zip(*columns, strict=True)
    )
    return "\n".join(lines) + "\n"


def s1p(scale=1.0):
    return "# Hz S RI R 50\n" + rows(F, scale * S.real, scale * S.imag)


class Files:
    """Writes into a folder and reads back."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, content, name="a.s1p"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def read_all(self, content, name="a.s1p", **options):
        return read_sweeps(self.write(content, name), ReadOptions(**options))

    def read(self, content, name="a.s1p", **options):
        (file,) = self.read_all(content, name, **options)
        return file

    def refusal(self, content, name="a.s1p", **options):
        with pytest.raises(InputError) as caught:
            self.read_all(content, name, **options)
        assert name in str(caught.value)
        return str(caught.value)


def assert_is_the_antenna(file, *, phase=True):
    assert file.sweep.frequency.tolist() == F.tolist()
    assert file.sweep.has_phase == phase
    np.testing.assert_allclose(file.sweep.renormalised(50).s11, S if phase else abs(S), atol=1e-12)


def workbook(**sheets):
    """The bytes of an .xlsx file with these rows in each sheet."""
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in table:
            sheet.append(list(row))
    book.save(data)
    return data.getvalue()


def siglent(display, *columns, parameter="S11", unit=""):
    head = f"Machine Module,SVA1000X\nTrace Name,Trace A\nMeas Type,{parameter}\nFormat,{display}\n"
    table = rows(F, *columns, delimiter=",").replace("\n", f"{unit}\n")
    return f"{head}IFBW,1.0e+03\n\n\nTrace Data\nFrequency,Formatted Data\n{table}"


def kc901(mode="S11_SWR", values=VSWR):
    curve = "".join(f"F:{f:.0f},{float(v)!r}\n" for f, v in zip(F, values, strict=True))
    return f"[Mode]\nName={mode}\n\n[SweepPoint]\nPoint=10\n\n[Curve]\n{curve}"


def nec_output(row="     1     6", sources=(1,), banner="NUMERICAL ELECTROMAGNETICS CODE"):
    text = f" {banner}\n"
    for f, z in zip(F, Z, strict=True):
        text += f" - - - FREQUENCY - - -\n FREQUENCY= {f / 1e6:.4E} MHZ\n"
        text += " - - - ANTENNA INPUT PARAMETERS - - -\n\n TAG SEG. VOLTAGE\n NO. NO. REAL\n"
        for k in sources:
            values = [x for v in (1, 1 / z, k * z, 1 / z) for x in (v.real, v.imag)] + [0.01]
            text += f"{row[:-1]}{k}" + "".join(f"{x:22.15E}" for x in values) + "\n"
        text += "\n - - - CURRENTS AND LOCATION - - -\n 1 1 0.0 0.0 0.1 0.04 1.0E-03 2.0E-03\n"
    return text


def feko_output(load=None):
    """With a `load`, S-parameters on it follow a source impedance that includes it."""
    text = " FEKO Solver\n"
    for f, z in zip(F, Z, strict=True):
        text += f" Frequency in Hz:    FREQ =    {f:.5E}\n DATA OF THE VOLTAGE SOURCE NO. 1\n"
        text += f" Impedance in Ohm {z.real + (load or 0):.15E} {z.imag:.15E} {abs(z):.4E} 1.00\n"
        if load:
            s = (z - load) / (z + load)
            text += " S-PARAMETER REFERENCE IMPEDANCES AT PORTS\n"
            text += f" port impedance in Ohm\n 1 {load:.5E} 0.000E+00\n"
            text += f" SCATTERING PARAMETERS\n S 1 1 {s.real:.15E} {s.imag:.15E} 0.5 -6.0 1.0\n"
    return text


def openems_signals(samples=1024, step=5e-11, resistance=50):
    """The antenna behind a source of `resistance`; the current is half a step late, as in FDTD."""
    time, f = np.arange(4096) * step, np.fft.rfftfreq(4096, step)[1:]
    pulse = np.exp(-(((time - 6e-9) / 1.2e-9) ** 2)) * np.sin(2 * np.pi * 9e8 * (time - 6e-9))
    current = np.fft.rfft(pulse)[1:] / (impedance(f) + resistance)
    signals = []
    for name, spectrum, late in (("voltage", current * impedance(f), 0), ("current", current, 0.5)):
        values = np.fft.irfft(np.r_[0, spectrum * np.exp(2j * np.pi * f * late * step)])
        table = rows(
            (time + late * step)[:samples], values[:samples], delimiter="\t", form="{:.9g}"
        )
        signals.append(f"% time-domain {name} integration by openEMS\n% t/s\t{name}\n{table}")
    return signals
