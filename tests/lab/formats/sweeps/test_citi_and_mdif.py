import numpy as np
import pytest

from tests.support.sweep_files import DB, DEG, F, S, Z, assert_is_the_antenna, rows

SEGMENT = "SEG_LIST_BEGIN\nSEG 800000000 1000000000 11\nSEG_LIST_END\n"


def block(*columns):
    return f"BEGIN\n{rows(*columns, delimiter=',')}END\n"


def citi(declarations, *blocks, axes=SEGMENT):
    return f"CITIFILE A.01.01\nNAME DATA\nVAR FREQ MAG 11\n{declarations}\n{axes}{''.join(blocks)}"


CITI = citi("DATA S[1,1] RI", block(S.real, S.imag))
MDIF = (
    "VAR l(real) = 2\nBEGIN SP\n% freq(real)\n% S[1,1](complex)\n"
    + rows(F, S.real, S.imag)
    + "END\n"
)
S75 = (Z - 75) / (Z + 75)


@pytest.mark.parametrize(
    "text",
    [
        CITI,
        citi("DATA E[1] RI\nDATA S11 DBANGLE", block(F, F), block(DB, DEG)),
        citi(
            "DATA S MAGANGLE", block(abs(S), DEG), axes=f"VAR_LIST_BEGIN\n{rows(F)}VAR_LIST_END\n"
        ),
        citi("DATA Z[1,1] RI", block(Z.real, Z.imag)),
        citi(
            "DATA S[1,1] RI\nDATA PortZ[1] RI", block(S75.real, S75.imag), block(0 * F + 75, 0 * F)
        ),
        MDIF,
        "BEGIN ACDATA\n# AC( MHz S DB R 75 FC 1 0 )\n% F n11x n11y\n"
        + rows(F / 1e6, 20 * np.log10(abs(S75)), np.angle(S75, deg=True))
        + "END\n",
    ],
)
def test_the_antenna_reads_back(files, text):
    assert_is_the_antenna(files.read(text, "a.d1"))


def test_the_last_variable_runs_fastest(files):
    values = np.stack([S / 2, S], axis=1).ravel()
    axes = SEGMENT + "VAR_LIST_BEGIN\n3\n4\nVAR_LIST_END\n"
    text = citi("VAR gap MAG 2\nDATA S[1,1] RI", block(values.real, values.imag), axes=axes)
    _, second = files.read_all(text, "a.cti")
    assert_is_the_antenna(second)
    assert second.geometry["gap"].value == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CITI.removesuffix("END\n"), "line 19: the list from line 8 has no END"),
        (citi("DATA S[1,1] RI"), "truncated"),
        (citi("DATA S[1,1] RI", block(DB[1:], DB[1:])), "10 values, not 11"),
        (citi("DATA S[1,1] RI", block(DB, DB), axes=""), "does not list its frequencies"),
        (citi("DATA E[1] RI", block(DB, DB)), "no S, Y or Z"),
        (citi("DATA S[1,1] RI", block(DB, DB * np.nan)), "line 9: a value is NaN"),
        (MDIF.removesuffix("END\n"), "has no END"),
        (MDIF.replace("END", "2e9\nEND"), "line 16: the block does not hold 3 numbers"),
    ],
)
def test_damage_is_refused(files, text, cause):
    assert cause in files.refusal(text, "a.cti")
