"""The page's numbers and warnings are those of the commands, for every kind of public data."""

import re
from contextlib import closing

import numpy as np
import pytest

import antlab
from lab.live.server import Watched, make_app
from models.fit import LOOSE
from models.quantities import split_quantity
from tests.support.lots import LIMITS, add_lot, circuit_lot
from tests.support.pages import public_file, rows_of, schematic_values, settled, words


@pytest.fixture(scope="module")
def limits(tmp_path_factory):
    path = tmp_path_factory.mktemp("limits") / "limits.toml"
    path.write_text(LIMITS)
    return path


@pytest.fixture(scope="module")
def client(public, limits):
    with closing(Watched(public.location)) as watched:
        yield make_app(watched, limits).test_client()


def number(text):
    return split_quantity(text.strip("()<>~").replace("none", "0"))[0]


def assert_bands(markup, bands):
    """To the digits that are shown."""
    rows = rows_of(markup, "resonance")
    assert len(rows) == len(bands)
    for row, band in zip(rows, bands, strict=True):
        assert number(row["resonance"]) == pytest.approx(band["resonance"], rel=1e-4)
        assert number(row["return loss"]) == pytest.approx(band["return_loss_db"], abs=0.051)
        assert number(row["BW VSWR 5"]) == pytest.approx(band["bandwidth"], rel=1e-3)
        assert number(row["BW -10 dB"]) == pytest.approx(band["bandwidth_10db"], rel=1e-3)
        if band["resistance"] is None:
            assert "R + jX (ohm)" not in row
        else:
            shown = complex(re.sub(r" ([+-]) j(.*)", r"\1\2j", row["R + jX (ohm)"]))
            assert shown == pytest.approx(complex(band["resistance"], band["reactance"]), abs=0.8)


def assert_circuit(markup, circuit):
    labels = schematic_values(markup)
    for element in (each for each in circuit["elements"] if each["name"][0] in "RLC"):
        label = labels[element["name"]]
        digits = 0.05 if label.startswith("~") else 1e-3
        assert number(label) == pytest.approx(element["value"], rel=digits, abs=0)
        if "uncertainty" in element:
            assert label.startswith("~") == ((element["uncertainty"] or 0) >= LOOSE)


def assert_said(parts, sentences):
    def bare(text):
        return re.sub(r"in the terminal: |`", "", text.lower())

    page = bare(words("".join(parts.values())))
    assert [text for text in sentences if bare(" ".join(text.split())) not in page] == []


@pytest.mark.parametrize(
    ("file", "refit"),
    [
        pytest.param("antennas/biquad_2g4_fieldfox.s1p", (), id="measured"),
        pytest.param("antennas/sim_hfss_dipole_2g4.s1p", (), id="simulated"),
        pytest.param("formats/fieldfox_s11_db.csv", (), id="magnitude-only"),
        pytest.param("antennas/hf_loop_10mhz_uncalibrated_nanovna.s1p", (), id="uncalibrated"),
        pytest.param("multiport/inductor_murata_9n9.s2p", (), id="two-port"),
        pytest.param("formats/nanovna_style_half_empty.s2p", ("--order", 4), id="one-path"),
        pytest.param("formats/hfss_dipole_array_s_single_line.s4p", (), id="multiport"),
    ],
)
def test_a_device_is_what_show_gives(public, client, file, refit):
    name = public.device(file, *refit)
    shown, page = public.json("show", name), settled(client, "/device", name=name)
    parts, circuit = page["parts"], shown["ladder"] or shown["circuit"]
    assert shown["status"] in parts["heading"]
    assert_said(parts, (shown["ladder"] or shown)["warnings"])
    if not shown["part"] or shown["part"]["kind"] == "antennas":
        assert_bands(parts["answer"], shown["bands"])
    if circuit and "<svg" in parts["circuit"]:
        assert_circuit(parts["circuit"], circuit)
    else:
        assert circuit is None or circuit["topology"] == "state-space"
    printed = re.findall(
        r"\d+\.\d+", public("show", name).stdout.partition("\n\n")[2].partition("Radiated")[0]
    )
    assert set(printed) <= set(re.findall(r"\d+\.\d+", parts["answer"] + parts.get("circuit", "")))

    sweep = antlab.read_sweep(public_file(file)).sweep
    drawn = [page["charts"]["s11"]["data"][0]]
    if sweep.ports > 1:
        drawn += [line for line in page["charts"]["transmission"]["data"] if line["name"]]
    for k, line in zip(range(sweep.ports), drawn, strict=True):
        own = sweep.s[np.searchsorted(sweep.frequency, line["customdata"]), k, 0]
        assert line["y"] == pytest.approx(20 * np.log10(np.maximum(np.abs(own), 1e-6)), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "geometry"),
    [
        pytest.param("patch_length", ["45mm"], id="one dimension"),
        pytest.param("biquad", ["20mm"], id="hand-built"),
        pytest.param("pifa", ["4.8mm"], id="with a circuit"),
        pytest.param("patch_length_x_width_small", ["33mm", "36mm"], id="inside a grid"),
        pytest.param("patch_length_x_width_large", ["62mm", "45mm"], id="on a row of a grid"),
    ],
)
def test_a_family_is_what_compare_trends_and_predict_give(public, client, name, geometry):
    study, compared = public.json("trends", public.family(name)), public.json("compare", name)
    given = dict(zip(study["parameters"], geometry, strict=True))
    form = ("--circuit", "foster") if name == "biquad" else ()  # spares the search for a ladder
    predicted = public.json("predict", name, *(f"-g{n}={x}" for n, x in given.items()), *form)
    others = {f"at.{n}": x for n, x in list(given.items())[1:]}
    page = settled(client, "/family", name=name, at=geometry[0], **others)
    parts, line = page["parts"], page["charts"]["s11"]["data"][0]

    assert page["slider"]["min"] <= page["slider"]["value"] <= page["slider"]["max"]
    assert_bands(parts["answer"], predicted["bands"])
    curve = predicted["response"]
    expected = np.interp(line["customdata"], curve["frequency"], curve["s11_db"])
    assert line["y"] == pytest.approx(expected, abs=1e-4)
    assert_said(parts, study["findings"] + study["warnings"] + compared["warnings"])
    if not form:
        assert_said(parts, [*predicted["warnings"], f"in S: {predicted['estimated_rms']:.2g}."])
    if name == "pifa":
        assert_circuit(parts["circuit"], predicted["circuit"])

    listed = {
        (row["Device"], round(number(row["Return loss"]), 2))
        for row in rows_of(parts["more"], "Return loss")
    }
    assert listed == {
        (device["label"], round(dip["return_loss_db"], 2))
        for device in compared["devices"]
        for band in device["bands"]
        for dip in band["followed_dips"] or [band]
    }


def test_the_measured_biquads_get_an_honest_study(public):
    study = public.json("trends", public.family("biquad"))
    text, found = " ".join(study["warnings"] + study["summary"]), study["trends"]
    for said in ("feed line", "runs off the sweep", "Band 2, dip 1", "for one left out"):
        assert said in text
    between = public.json("predict", "biquad", "-g", "distance=18mm", "--circuit", "foster")
    assert "a rough guide" in " ".join(between["warnings"])
    assert all(each["rms"] < each["law_rms"] for each in study["circuit"]["devices"])
    robust = [trend["name"] for trend in found if trend["robust"]]
    assert len(robust) < len(found) / 10
    assert not {"R0", "C0", "band2_resonance"} & set(robust)
    assert public.json("tune", "biquad", "--resonance", "2.42GHz")["resonance_error"] > 20e6


def test_the_report_of_a_large_grid_opens_with_few_warnings(public, tmp_path):
    name = public.family("patch_length_x_width_large")
    report = public.json("report", name, "-o", tmp_path / "grid.html")
    assert (tmp_path / "grid.html").read_text("utf-8").count('class="warning"') < 6
    assert_said({"": (tmp_path / "grid.html").read_text("utf-8")}, report["warnings"])


def test_a_lot_is_what_lot_gives(public, client, limits):
    sweeps = circuit_lot()
    with antlab.open_database(public.location) as database:
        add_lot(database, sweeps)
    judged = public.json("lot", "batch", "--limits", limits)
    page = settled(client, "/family", name="batch")
    assert_said(page["parts"], [f"Yield {100 * judged['yield']:.1f} %", *judged["warnings"]])
    odd = {u["name"]: "; ".join(u["reasons"]) for u in judged["units"] if u["reasons"]}
    assert {row["Unit"]: row["Why"] for row in rows_of(page["parts"]["answer"], "Unit")} == odd
    shown = [number(row["Cpk"]) for row in rows_of(page["parts"]["circuit"], "Cpk")[1:]]
    cpks = [band[key]["cpk"] for band in judged["bands"] for key in ("resonance", "worst_vswr")]
    assert shown == pytest.approx(cpks[1:], abs=0.0051)

    low, high, *others = page["charts"]["s11"]["data"]
    good = 20 * np.log10([np.abs(s.s11) for name, s in sweeps.items() if name not in odd])
    assert low["y"] == pytest.approx(good.min(axis=0), abs=1e-4)
    assert high["y"] == pytest.approx(good.max(axis=0), abs=1e-4)
    assert {line["name"] for line in others} == {*odd, "Limit", ""}
