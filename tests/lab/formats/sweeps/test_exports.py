"""Instruments' and spreadsheets' own forms of table, and files that must not be misread."""

import numpy as np
import pytest

from lab.formats.sweeps.sweep_file import NotASweep
from tests.support.sweep_files import (
    DB,
    DEG,
    VSWR,
    F,
    S,
    Z,
    assert_is_the_antenna,
    kc901,
    rows,
    s1p,
    siglent,
)

RI, RX, RAD = (S.real, S.imag), (Z.real, Z.imag), np.angle(S)


def csv(header, *columns, delimiter=","):
    return f"{header}\n{rows(F, *columns, delimiter=delimiter)}"


def log(name, scale=1):
    points = zip(F, scale * Z, strict=True)
    return "".join(
        f"{f},{z.real},{z.imag},{name},roof,{'wet' * int(f > 9e8)},Jo\n" for f, z in points
    )


LOG = "freq_hz,r_ohm,x_ohm,antenna,place,note,by\n"


@pytest.mark.parametrize(
    "text",
    [
        siglent("Smith,R+jX", *RX, F * 0, unit=",F"),
        siglent("Smith,G+jB", (1 / Z).real, (1 / Z).imag, F * 0, unit=",H"),
        siglent("Smith,Log/Phase", DB, DEG),
        siglent("Polar,Lin/Phase", abs(S), DEG),
        siglent("Polar (Real/Imag)", *RI),
        siglent("Log Mag", DB) + siglent("Phase", DEG),
        csv("freq;re:Trc1_S11;im:Trc1_S11;re:Trc2_S11;im:Trc2_S11", *RI, *RI, delimiter=";"),
        csv('" freq ; reS11 ; imS11 ";;;mag S11', *RI, abs(S), delimiter=";"),
        csv("freq ReS11 ImS11,,,S11 dB", *RI, DB),
        csv("Frequency,S11,\n,Real,Imaginary", *RI),
        csv(",Impedance,,S11\nf (Hz),Re,Im,dB", *RX, DB),
        csv(",S21,,S11,\nFreq,Re,Im,Re,Im", S.real / 9, S.imag / 9, *RI),
        csv("Frequency (Hz),Returnloss (dB),Returnphase (°),Rs (Ohm),Xs (Ohm)", DB, DEG, *RX),
        csv("Frequency(Hz),Return Loss(dB),Phase(deg),Rs,SWR,Xs", DB, DEG, F * 0, VSWR, F * 0)
        .replace(",0.0,", ",?,", 1)
        .replace(repr(float(VSWR[0])), "?"),
        csv("Freq (Hz),S11 (re/im),", *RI),
        csv("Freq [Hz],R [\N{OHM SIGN}],jX [\N{OHM SIGN}]", *RX),
        csv("Freq (Hz),G (S),B (S)", (1 / Z).real, (1 / Z).imag),
        "Hz,Impedance\n"
        + rows(F, *RX, delimiter=",", form="{:+}")
        .replace("35.0,", "35 ")
        .replace(" -", " - j")
        .replace(" +", " + j"),
        csv("! From the Numerical Electromagnetics Code\nHz,R,X", *RX),
        LOG + log("whip"),
        LOG + log("whip") + "Total,385,-3,,,,\n",
        csv("Freq (Hz),SWR,Phase (deg),R,X", VSWR, np.angle(Z, deg=True), *RX),
        siglent("Smith,R+jX", *RX).replace("IFBW", "Marker 1,9e8,35,5\nIFBW"),
        "who,what,where,when,Freq (Hz),R,X,note\n"
        + "".join(
            f"Jo,whip,roof,1 May,{f},{z.real},{z.imag},\n" for f, z in zip(F, Z, strict=True)
        ),
    ],
)
def test_read_with_no_options(files, text):
    assert_is_the_antenna(files.read(text, "a.csv"))


@pytest.mark.parametrize(
    "text",
    [
        siglent("Log Mag", DB),
        siglent("Lin Mag", abs(S), F * 0),
        siglent("SWR", VSWR),
        kc901(),
        kc901("S11_RL", -DB),
        csv("Freq (Hz),SWR", VSWR).replace("\n", ":1\n").replace("SWR:1", "SWR"),
    ],
)
def test_magnitudes_with_no_options(files, text):
    assert_is_the_antenna(files.read(text, "a.csv"), phase=False)


def test_a_reflection_and_an_impedance_that_disagree(files):
    on_75 = (Z - 75) / (Z + 75)
    text = csv("Freq (Hz),S11 re,S11 im,R,X", on_75.real, on_75.imag, *RX)
    assert "--file-z0" in files.read(text, "a.csv").warnings[0]
    assert not files.read(text, "a.csv", file_z0=75).warnings


def test_an_infinite_vswr_is_total_reflection(files):
    text = csv("Freq (Hz),SWR", VSWR).replace(repr(float(VSWR[0])), "?")
    assert files.read(text, "a.csv").sweep.s11[0] == 1


def test_a_kc901_counts_its_points(files):
    assert "truncated" in files.refusal(kc901().partition("F:900")[0], "a.ini")


def test_words_tell_the_sweeps_of_a_log_apart(files):
    whip, loop = files.read_all(LOG + log("whip") + log("loop", 2), "a.csv")
    assert (whip.label, loop.label, whip.warnings) == ("antenna=whip", "antenna=loop", ())
    assert_is_the_antenna(whip)


def test_a_damaged_first_row_of_a_log_is_not_taken_for_a_remark(files):
    assert "line 2" in files.refusal(f"{LOG}7e8,n/a,,whip,roof,,Jo\n{log('whip')}", "a.csv")


def test_a_port_is_enough_where_a_trace_is_repeated(files):
    names = "".join(f";re:Trc{k}_S{n};im:Trc{k}_S{n}" for k, n in enumerate((11, 21, 22, 22)))
    half = (S.real / 2, S.imag / 2)
    text = csv(f"freq[Hz]{names}", *RI, *half * 3, delimiter=";")
    assert_is_the_antenna(files.read(text, "a.csv", port=1))
    np.testing.assert_allclose(files.read(text, "a.csv", port=2).sweep.s11, S / 2)


def test_numbers_under_no_name_are_not_dropped_in_silence(files):
    file = files.read(csv("Freq (Hz),,,S11 (dB)", *RI, DB), "a.csv")
    assert "'column 2', 'column 3' are not understood" in file.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "76 78 80 82 84 86",
        "Notes\nFrequency: 868 MHz\ntrim 2 mm\n1 2 3\nthen again\n4 5 6\n7 of them were bad\n",
        "CM dipole\nGW 1 11 0 0 -1 0 0 1 0.01\nGE 0\nEX 0 1 6 0 1 0\nFR 0 11 0 0 800 20\nEN\n",
        csv("Time (s),Voltage (V)", DB),
        rows(np.arange(9) * 1e-9, np.arange(9)),
        csv("Freq (Hz),Gain (dBi),Theta (deg)", DB, DEG),
        csv("Freq (Hz),Efficiency (%)", -DB) + "mean,41\n" + rows(F, -DB, delimiter=","),
        csv("Frequency(Hz),Transmission Loss(dB),Phase(deg),Rs,Xs", DB, DEG, *RX),
        csv("Hz,Returnloss (dB),Transmissionloss (dB),Rs,Xs", F * 0, DB, *RX),
        "Machine Module,SSA3021X\nY Axis Unit,dBm\nTrace Data\n" + rows(F, DB, delimiter=","),
        siglent("Log Mag", DB, parameter="S21"),
        "!    Params: S21\n" + s1p(),
        s1p().replace("\n", "\n! freq[Hz] re:Trc1_S21 im:Trc1_S21\n", 1),
    ],
)
def test_what_holds_no_sweep_gets_no_advice_that_cannot_help(files, text):
    with pytest.raises(NotASweep) as caught:
        files.read(text, "a.txt")
    assert "mend" not in str(caught.value)
    assert "--columns" not in str(caught.value)


@pytest.mark.parametrize("text", [rows(F, DB), csv("a,b", DB), csv("Frequency,Formatted Data", DB)])
def test_where_columns_are_advised_they_work(files, text):
    assert "--columns" in files.refusal(text, "a.txt")
    assert_is_the_antenna(files.read(text, "a.txt", columns="freq,db"), phase=False)


def test_a_transmission_that_is_only_mentioned_gets_a_warning(files):
    assert "S21" in files.read(f"! less the cable's S21\n{s1p()}").warnings[0]
    assert not files.read(f"! S11, less the cable's S21\n{s1p()}").warnings


@pytest.mark.parametrize(("kind", "values"), [("Z", Z), ("Y", 1 / Z)])
def test_r_1_means_ohms_and_siemens(files, kind, values):
    text = f"# Hz {kind} RI R 1\n" + rows(F, values.real, values.imag)
    for z0 in (None, 75):
        file = files.read(text, file_z0=z0)
        assert (file.sweep.z0, len(file.warnings)) == (z0 or 50, 1)
        assert_is_the_antenna(file)


def test_port_impedances_that_contradict_the_option_line(files):
    text = (
        s1p().replace("\n", "\n! Port Impedance 75 0\n").replace("! Port Impedance 75 0\n", "", 1)
    )
    file = files.read(text)
    assert file.sweep.z0 == 75
    assert "--file-z0 50" in file.warnings[0]
    assert_is_the_antenna(files.read(text, file_z0=50))


@pytest.mark.parametrize("head", ["# Hz S DB R 50", "Freq(Hz) S11(dB) S11(deg)"])
def test_angles_that_look_like_radians(files, head):
    text = f"{head}\n{rows(F, DB, RAD)}"
    assert "look like radians" in files.read(text).warnings[0]
    file = files.read(text, columns="freq,db,rad")
    assert_is_the_antenna(file)
    assert not file.warnings
    # An open end has small angles too.
    assert not files.read(f"{head}\n{rows(F, -F / 1e10, -F / 3e8)}").warnings
