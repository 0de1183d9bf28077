"""Columns that would pass for a reflection, and are something else."""

import numpy as np
import pytest

from tests.support.sweep_files import DB, DEG, VSWR, F, S, Z, rows

THETA, Y = np.angle(Z, deg=True), 1 / Z


def table(header, *columns):
    return f"Frequency (Hz),{header}\n" + rows(F, *columns, delimiter=",")


@pytest.mark.parametrize(
    "text",
    [
        table("|Z| (Ohm),Return Loss (dB),Theta (deg)", abs(Z), DB, THETA),
        table("VSWR,Phase (deg),|Z| (Ohm)", VSWR, THETA, abs(Z)),
        table("VSWR,|Z| (Ohm),Phase (deg)", VSWR, abs(Z), DEG),
        table("S22 (dB),Real,Imag", DB, S.real, S.imag),
        table("Re(Y),Im(Y)", Y.real, Y.imag),
        table("re:Trc1_Y<-S11,im:Trc1_Y<-S11", Y.real, Y.imag),
        table("Admittance Real,Admittance Imag", Y.real, Y.imag),
        table("R (KOHM),X (K Ohm)", Z.real / 1e3, Z.imag / 1e3),
        table("G (mS),B (uS)", 1e3 * Y.real, 1e6 * Y.imag),
        table('"re(Z(1,1)) [kOhm]","im(Z(1,1)) [mOhm]"', Z.real / 1e3, 1e3 * Z.imag),
    ],
    ids=lambda text: text.partition("\n")[0][15:],
)
def test_the_antenna_is_read_from_whatever_describes_it(files, text):
    assert files.read(text, "a.csv").sweep.s11 == pytest.approx(S)


def test_ohms_that_may_be_milli_or_mega_are_refused(files):
    assert "MOHM" in files.refusal(table("R (MOHM),X (MOHM)", Z.real, Z.imag), "a.csv")


def named_in_rows(*entries):
    lines = rows(F, DB, DEG, delimiter=",").splitlines()
    body = "".join(f"{entry},{line}\n" for entry in entries for line in lines)
    return "Parameter,Frequency (Hz),Magnitude (dB),Phase (deg)\n" + body


@pytest.mark.parametrize(
    "text",
    [
        named_in_rows("S21"),
        "# Trc1_S21\n" + table("Magnitude (dB),Phase (deg)", DB, DEG),
        table("S21 (dB),Real,Imag", DB, S.real, S.imag),
        "!Freq\tS21:SOLT2(ON)\n# Hz S DB R 50\n" + rows(F, DB, DEG),
    ],
    ids=["rows", "trace", "bare parts", "ENA"],
)
def test_a_transmission_is_refused(files, text):
    assert "transmission" in files.refusal(text, "a.s1p" if text[0] == "!" else "a.csv")


def test_of_rows_that_name_their_parameter_the_reflection_is_read(files):
    assert files.read(named_in_rows("S21", "S11"), "a.csv").sweep.s11 == pytest.approx(S)


def test_unwrapped_radians_are_noticed(files):
    behind_cable = np.unwrap(np.angle(S)) - 2 * np.pi * (F - F[0]) * 10e-9
    (warning,) = files.read("# Hz S DB R 50\n" + rows(F, DB, behind_cable)).warnings
    assert "radians" in warning
