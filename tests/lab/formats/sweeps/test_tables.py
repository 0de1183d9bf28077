import numpy as np
import pytest

from lab.formats.sweeps.reading import read_sweep, read_sweeps
from models.errors import InputError
from models.geometry import Parameter
from tests.support.needs import shared
from tests.support.sweep_files import DB, DEG, F, S, Z, assert_is_the_antenna, rows


def csv(header, *columns, delimiter=",", **options):
    return f"{header}\n{rows(*columns, delimiter=delimiter, **options)}"


def fieldfox(unit, values, name="S11"):
    head = f"! FILETYPE CSV\n! DATA Freq,{name}\n! FREQ UNIT Hz\n! DATA UNIT {unit}\nBEGIN"
    return csv(head, F, values) + "END\n"


RI, POLAR, MHZ, GHZ = (S.real, S.imag), (DB, DEG), F / 1e6, F / 1e9
PLAIN = csv("Frequency (MHz),S11 (dB),Phase (deg)", MHZ, *POLAR)
LINES = PLAIN.splitlines(keepends=True)
CST = '#Parameters = {{l={}; w=3}}\n#"Frequency / GHz"\t"S1,1 (1) [{}]"\n#--------'
VSWR = (1 + abs(S)) / (1 - abs(S))
WITH_PHASE = {
    "plain": PLAIN,
    "pna": csv("!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S11(REAL),S11(IMAG)", F, *RI) + "END\n",
    "pna display": csv("Freq(Hz),S11 Log Mag(dB),S11 Phase(°)", F, *POLAR),
    "pna channels": csv("BEGIN CH1_DATA\nFreq(Hz),S11(DB)", F, DB)
    + csv("END\n\nBEGIN CH2_DATA\nFreq(Hz),S11(DEG)", F, DEG)
    + "END\n",
    "r&s": csv("# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;", F, *RI, delimiter=";"),
    "r&s run together": csv("% freq[Hz];reTrc1_S11;imTrc1_S11", F, *RI, delimiter=";"),
    "hfss": csv('"Freq [GHz]","re(S(1,1)) []","im(S(1,1)) []"', GHZ, *RI),
    "hfss terminal": csv(
        '"Freq [GHz]","mag(St(feed_T1,feed_T1)) []","ang_rad(St(feed_T1,feed_T1)) [rad]"',
        *(GHZ, abs(S), np.angle(S)),
    ),
    "hfss impedance": csv('"Freq [GHz]","im(Z(1,1)) []","re(Z(1,1)) []"', GHZ, Z.imag, Z.real),
    "hfss admittance": csv("Freq [GHz],re(Y(1,1)),im(Y(1,1))", GHZ, (1 / Z).real, (1 / Z).imag),
    "hfss text": csv(
        "====\nAnsys\n----\nFreq [GHz]   dB(S(1,1)) []   cang_deg(S(1,1)) [deg]",
        GHZ,
        *POLAR,
        delimiter="   ",
    ),
    "cst curves": csv(CST.format(1, "Magnitude in dB"), GHZ, DB, delimiter="\t")
    + csv(CST.format(1, "Phase in Degrees"), GHZ, DEG, delimiter="\t"),
    "cst reference": csv(
        '#"Frequency / MHz"\t"S1,1 [Re]"\t"S1,1 [Im]"\t"Ref.Imp. [Re]"\t"Ref.Imp. [Im]"',
        *(MHZ, ((Z - 73) / (Z + 73)).real, ((Z - 73) / (Z + 73)).imag, 0 * F + 73, 0 * F),
        delimiter="\t",
    ),
    "cst ascii": csv("  Frequency / GHz     S1,1/abs,linear\n------", GHZ, abs(S), delimiter="   ")
    + csv("\n  Frequency / GHz     S1,1/arg,degrees\n------", GHZ, DEG, delimiter="   "),
    "begin end": csv("BEGIN\nDB", F, *POLAR, delimiter=" ") + "END\n",
    "analyser": csv("Freq(MHz),SWR,Rs,Xs", MHZ, VSWR, Z.real, Z.imag),
    "impedance and its angle": csv(
        "Freq(MHz),SWR,Zmag,Phase (deg)", MHZ, VSWR, abs(Z), np.angle(Z, deg=True)
    ),
    "angle after r and x": csv(
        "f (MHz),SWR,R,X,Z,Phase (deg)", MHZ, VSWR, Z.real, Z.imag, abs(Z), np.angle(Z, deg=True)
    ),
    "return phase": csv("Frequency(Hz),Returnloss(dB),Returnphase(°)", F, *POLAR),
    "two magnitudes": csv(
        "f (Hz),S11_Real,S11_Imaginary,S11_Magnitude,S11_Magnitude (linear),S11_Quality Factor",
        *(F, *RI, DB, abs(S), 0 * F),
    ),
    "series parts": csv("f (Hz),S11 Rs,S11 Xs", F, Z.real, Z.imag),
    "hfss angle in another unit": csv("F [Hz],dB(S(1,1)) [],ang_rad(S(1,1)) [deg]", F, *POLAR),
    "qucs": csv('"f (Hz)";"r S[1,1]";"i S[1,1]"', F, *RI, delimiter=";"),
    "another language": csv("频率(GHz),S11(dB),S11(deg)", GHZ, *POLAR),
    "script": csv("# freq_hz s11_real s11_imag", F, *RI, delimiter=" "),
    "index": csv(",f_GHz,s11_mag,s11_deg", np.arange(len(F)), GHZ, abs(S), DEG),
    "complex": "f (Hz),S11\n" + "".join(f"{f},{complex(s)}\n" for f, s in zip(F, S, strict=True)),
    "frequency last": csv("Phase (deg),S11 (dB),Frequency (MHz)", DEG, DB, MHZ),
    "two axes": csv("Freq (Hz),S11 (dB),Freq (Hz),S11 (deg)", F, DB, F, DEG),
    "units row": csv("Frequency,S11,S11\nMHz,dB,deg", MHZ, *POLAR),
    "settings above": "Antenna 7\nPoints,11\nMarker 1,900,-12.5\n,,\n" + PLAIN,
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": csv("f (MHz)|re|im", MHZ, *RI, delimiter="|", form='"{!r}"')
    .replace(".", ",")
    .replace("|", ","),
    "descending": LINES[0] + "".join(LINES[:0:-1]),
    "new page": "".join([*LINES[:5], "\n", LINES[0], *LINES[5:]]),
    "stated reference": csv(
        "# Z0 = 75\nf (Hz),re,im", F, ((Z - 75) / (Z + 75)).real, ((Z - 75) / (Z + 75)).imag
    ),
}
WITHOUT_PHASE = {
    "fieldfox": fieldfox("dB", DB),
    "return loss": fieldfox("dB", -DB, "Return Loss"),
    "negative return loss": csv("Freq (MHz),Return loss (dB)", MHZ, DB),
    "vswr": csv('"Freq [GHz]","VSWR(1) []"', GHZ, VSWR),
    "linear": csv("f/GHz,|S11|", GHZ, abs(S)),
    "cst calls decibels magnitude": csv(CST.format(1, "Magnitude"), GHZ, DB, delimiter="\t"),
    "ads": "freq\tdB(S(1,1))\n" + rows(MHZ, DB, delimiter=" MHz\t"),
    "unnamed second column": csv("Frequency(Hz), S11-Log Mag(dB), ", F, DB, 0 * F),
    "named source": csv("Frequency[Hz],Source1 - Reflection coefficient [dB]", F, DB),
    "named antenna": csv("Freq (Hz),Antenna VSWR", F, VSWR),
    "no format": csv("Freq (MHz),S11", MHZ, DB),
}


@pytest.mark.parametrize("name", WITH_PHASE)
def test_tables_with_phase(files, name):
    file = files.read(WITH_PHASE[name], "a.csv")
    assert_is_the_antenna(file)
    assert file.warnings == ()


@pytest.mark.parametrize("name", WITHOUT_PHASE)
def test_tables_without_phase_say_what_a_circuit_needs(files, name):
    file = files.read(WITHOUT_PHASE[name], "a.csv")
    assert_is_the_antenna(file, phase=False)
    assert "a circuit needs phase" in file.warnings[-1]


def test_magnitude_and_phase_from_two_files(files):
    phase = files.write(fieldfox("Degrees", DEG), "phase.csv")
    assert_is_the_antenna(files.read(fieldfox("dB", DB), "a.csv", phase=phase))
    assert "--phase" in files.refusal(fieldfox("Degrees", DEG), "a.csv")
    assert "same parameter" in files.refusal(fieldfox("dB", DB, "S22"), "a.csv", phase=phase)
    shifted = csv("Freq (Hz),S11 (dB)", F + 1e3, DB)
    assert "same frequencies" in files.refusal(shifted, "a.csv", phase=phase)
    assert "its own phase" in files.refusal(PLAIN, "a.csv", phase=phase)


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        (csv("Frequency,re,im", MHZ, *RI), "--frequency-unit", {"frequency_unit": "mhz"}),
        (csv("f (10^9 Hz),re,im", GHZ, *RI), "--frequency-unit", {"frequency_unit": "GHz"}),
        (rows(F, *POLAR), "--columns", {"columns": ("freq", "db", "deg")}),
        (
            csv("x-Unit;Hz;\ny-Unit;dB;\nValues;11;", F, *POLAR, delimiter=";"),
            "--columns",
            {"columns": ("freq", "db", "deg")},
        ),
        (
            csv("Frequency, Formatted Data, Data", F, *RI),
            "--columns",
            {"columns": ("freq", "re", "im")},
        ),
        (csv("f (MHz),re,im", MHZ, Z.real, Z.imag), "--columns", {"columns": ("freq", "r", "x")}),
        (
            csv("f (MHz),S11 (dB),S11 (deg)", MHZ, -DB, DEG),
            "--columns",
            {"columns": ("freq", "loss", "deg")},
        ),
        (
            csv("f (MHz),t,mag,phase", MHZ, F, abs(S), np.unwrap(np.angle(S))),
            "--columns",
            {"columns": ("freq", "skip", "mag", "rad")},
        ),
        (
            csv("f (Hz),S11 re,S11 im,S22 re,S22 im", F, 0 * F, 0 * F, *RI),
            "--port",
            {"port": 2},
        ),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(files, text, flag, options):
    assert flag in files.refusal(text, "a.csv")
    assert_is_the_antenna(files.read(text, "a.csv", **options))


def test_hertz_are_assumed_aloud_where_kilohertz_are_conceivable(files):
    (warning,) = files.read(csv("Frequency,re,im", F / 100, *RI), "a.csv").warnings
    assert "--frequency-unit" in warning


def test_a_comma_that_groups_thousands_is_not_a_decimal_comma(files):
    text = PLAIN.replace("\n1000.0,", '\n"1,000",')
    file = files.read(text, "a.csv")
    assert_is_the_antenna(file)
    assert "thousands" in file.warnings[0]


def changed(line, text):
    return "".join([*LINES[: line - 1], text + "\n", *LINES[line:]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (changed(5, "860,NaN,3"), "line 5: a value is NaN"),
        (changed(5, "860,,3"), "line 5: a cell is empty"),
        (changed(5, "860,-3"), "line 5: 2 cells"),
        (changed(5, "860,-3,5,17"), "line 5: 4 cells"),
        (changed(5, "sweep aborted"), "line 5: 'sweep aborted' stands among"),
        (changed(2, "#DIV/0!,-3,5"), "line 2: '#DIV/0!' is not a number"),
        (changed(2, "800"), "line 2: '800' stands among"),
        (changed(12, "1000,-3"), "line 12: 2 cells where the table has 3; the file is truncated"),
        (changed(12, "10"), "line 12: the last row is incomplete"),
        (fieldfox("dB", DB).removesuffix("END\n"), "line 16: the BEGIN on line 5 has no END"),
        (fieldfox("dB", DB).replace("800000000.0,", "n/a,"), "line 6: 'n/a,"),
        (LINES[0], "line 1: the file ends after its header"),
        (fieldfox("dB", DB, "S21"), "transmission only"),
        (csv("! Parameter: S21\nFreq (Hz),Real,Imag", F, *RI), "a transmission"),
        (csv('Freq(Hz),"R1,1"(REAL),"R1,1"(IMAG)', F, *RI), "raw receiver"),
        (csv("Freq (Hz),Gain (dB)", F, DB), "no known parameter"),
        (csv("Freq (Hz),S11 mismatch loss (dB)", F, -DB), "no known parameter"),
        (csv("Freq (Hz),|S11|²", F, abs(S) ** 2), "no known parameter"),
        (csv("Freq (Hz),dB(VSWR(1)) []", F, 20 * np.log10(VSWR)), "no known parameter"),
        (csv("Freq (Hz),Loss (dB)", F, -DB), "no known parameter"),
        (csv("Freq (rad/s),re,im", F, *RI), "none of the columns is named as a frequency"),
        (csv("Freq (Hz),VSWR", F, abs(S)), "line 2: a VSWR cannot be below 1"),
    ],
)
def test_damage_is_refused_with_its_line(files, text, cause):
    assert cause in files.refusal(text, "a.csv")


def test_a_whole_matrix_in_any_order_of_columns(files):
    names = [f"S{ij}({part})" for ij in (22, 11, 21, 12) for part in ("REAL", "IMAG")]
    text = f"Freq(Hz),{','.join(names)}\n1e9,.22,0,.11,0,.21,0,.12,0\n"
    assert files.read(text, "a.csv").sweep.s[0].tolist() == [[0.11, 0.12], [0.21, 0.22]]


def test_part_of_a_matrix_gives_its_reflection(files):
    file = files.read(
        csv("f (Hz),S21 (dB),Phase (deg),S11 (dB),Phase (deg)", F, DB / 2, -DEG, *POLAR), "a.csv"
    )
    assert_is_the_antenna(file)
    assert "S11 alone" in file.warnings[0]


@pytest.mark.parametrize(
    "header",
    [
        "Gain (dB),Phase (deg),Efficiency,S11 (dB)",
        "S11 (dB),Insertion loss (dB),Phase (deg),Efficiency",
        "S11 (dB),S21 (dB),Phase (deg),Phase (deg)",
    ],
)
def test_a_phase_that_may_be_of_something_else_is_left_out(files, header):
    file = files.read(csv(f"Freq (Hz),{header}", F, DB, DB, DB, DB), "a.csv")
    assert_is_the_antenna(file, phase=False)
    assert "'Phase (deg)'" in file.warnings[0]


def test_a_phase_goes_with_the_magnitude_that_is_named_like_it(files):
    header = "f (Hz),S11 simulated (dB),S11 measured (dB),S11 measured (deg)"
    simulated, measured = files.read_all(csv(header, F, DB / 2, *POLAR), "a.csv")
    assert not simulated.sweep.has_phase
    assert_is_the_antenna(measured)


def test_a_reference_antenna_is_no_reference_impedance(files):
    header = "f (Hz),S11 re,S11 im,S11 ref re,S11 ref im"
    antenna, _ = files.read_all(csv(header, F, *RI, abs(S), abs(S) / 2), "a.csv")
    assert_is_the_antenna(antenna)


@pytest.mark.parametrize("listed", ["!PARAMETER: S21,S11", "!PARAMETER:,S21,S11,"])
def test_an_anritsu_names_its_traces_above_the_table(files, listed):
    header = f"!MS46122B\n{listed}\nPNT,FREQ1.GHZ,LOGMAG1,PHASE1.DEG,FREQ2.GHZ,REAL2,IMAG2"
    text = csv(header, np.arange(len(F)), GHZ, DB / 2, -DEG, GHZ, *RI)
    assert_is_the_antenna(files.read(text, "a.csv"))


def test_several_traces_of_unnamed_parameters_are_doubted(files):
    text = csv("PNT,FREQ1.GHZ,LOGMAG1,FREQ2.GHZ,LOGMAG2", np.arange(len(F)), GHZ, DB, GHZ, DB / 2)
    assert "taken as a reflection" in files.read(text, "a.csv", trace=1).warnings[0]


VARIATIONS = {
    "hfss wide": csv(
        "Freq [GHz]" + "".join(f",\"dB(S(1,1)) [] - $l='{mm}mm' w='3mm'\"" for mm in (10, 12)),
        *(GHZ, DB / 2, DB),
    ),
    "hfss long": csv(
        '"l [mm]","w [mm]","Freq [GHz]","dB(S(1,1)) []"', 0 * F + 10, 0 * F + 3, GHZ, DB / 2
    )
    + rows(0 * F + 12, 0 * F + 3, GHZ, DB, delimiter=","),
    "cst": csv(CST.format("10mm", "dB"), GHZ, DB / 2, delimiter="\t").replace("w=3", "w=3mm")
    + csv(CST.format("12mm", "dB"), GHZ, DB, delimiter="\t").replace("w=3", "w=3mm"),
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_a_parameter_sweep_gives_a_sweep_for_each_variation(files, name):
    first, second = files.read_all(VARIATIONS[name], "a.csv")
    assert_is_the_antenna(second, phase=False)
    assert first.geometry == {"l": Parameter(0.010, "m"), "w": Parameter(0.003, "m")}
    assert second.geometry["l"] == Parameter(0.012, "m")
    assert second.provenance.origin == "simulated"
    assert_is_the_antenna(files.read(VARIATIONS[name], "a.csv", trace=2), phase=False)
    with pytest.raises(InputError, match=r"2 sweeps \(1: l=10.*--trace"):
        read_sweep(files.folder / "a.csv")


def test_a_variation_that_was_not_solved_everywhere_keeps_the_rest(files):
    text = VARIATIONS["hfss wide"].replace(f",{float(DB[0])!r}\n", ",\n")
    first, second = files.read_all(text, "a.csv")
    assert (first.sweep.points, second.sweep.band) == (11, (F[1], F[-1]))
    assert "line 2" in second.warnings[0]


def test_a_second_trace_that_is_empty_with_its_frequencies_is_left_out():
    lines = "".join(f"{line},,\n" for line in rows(F, DB, delimiter=",").splitlines())
    (file,) = read_sweeps("a.csv", content=f"Freq (Hz),S11 dB,Freq (Hz),S22 dB\n{lines}".encode())
    assert file.sweep.points == len(F)
    assert "'S22 dB' is empty" in file.warnings[0]


def test_two_channels_over_different_bands_are_not_merged(files):
    head = "BEGIN CH{}_DATA\nFreq(Hz),S11(DB),S11(DEG)"
    text = csv(head.format(1), F, *POLAR) + "END\n" + csv(head.format(2), 2 * F, *POLAR) + "END\n"
    assert [file.sweep.band[1] for file in files.read_all(text, "a.csv")] == [1e9, 2e9]


FORMATTED = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data'


@pytest.mark.parametrize(
    ("columns", "meaning"),
    [
        ((S.real, S.imag), "real and imaginary"),
        ((DB, DEG), "dB and degrees"),
        ((abs(S), DEG), "magnitude and degrees"),
        ((Z.real, Z.imag), "resistance and reactance"),
    ],
)
def test_formatted_data_are_read_where_the_values_leave_one_meaning(files, columns, meaning):
    file = files.read(csv(FORMATTED, F, *columns), "a.csv")
    assert_is_the_antenna(file)
    assert [meaning in warning for warning in file.warnings] == [True]


@pytest.mark.parametrize(
    "columns",
    [
        (DB, 0 * F),
        (VSWR + 2, 0 * F),
        (S.real, 0 * F),
        ((1 / Z).real, (1 / Z).imag),
        (abs(S.real), S.imag),
        (0.5 + 0 * F, F / 1e7),
        (-0.03 - F / 1e12, -F / 2e9),
        (-1.3 * abs(S) / abs(S).max(), S.imag),
        (1.3 * abs(S) / abs(S).max(), DEG),
        (DB - DB.max() + 3, DEG),
    ],
    ids=[
        "dB",
        "VSWR",
        "real",
        "G + jB",
        "right half",
        "a small loop",
        "an open in dB",
        "raw",
        "over 1",
        "gain",
    ],
)
def test_formatted_data_with_several_meanings_are_refused(files, columns):
    assert "--columns" in files.refusal(csv(FORMATTED, F, *columns), "a.csv")


def test_a_small_loop_with_a_slightly_negative_resistance_is_not_taken_for_db(files):
    columns = -1.6 - 0.5 * F / F.max(), 53 + 14 * F / F.max()
    assert "--columns" in files.refusal(csv(FORMATTED, F, *columns), "a.csv")


def test_formatted_data_beside_a_column_that_was_added(files):
    assert_is_the_antenna(files.read(csv(f"{FORMATTED}, Marker", F, DB, DEG, 0 * F), "a.csv"))


def test_formatted_data_of_a_transmission_are_refused(files):
    assert "S21" in files.refusal(csv(f"# S21\n{FORMATTED}", F, DB, DEG), "a.csv")


def test_the_case_of_formatted_data():
    sweep = read_sweep(shared("cases/files/formatted_data.csv")).sweep
    z = 40 * (1 + 8j * (sweep.frequency / 900e6 - 900e6 / sweep.frequency))
    np.testing.assert_allclose(sweep.s11, (z - 50) / (z + 50), atol=1e-7)
