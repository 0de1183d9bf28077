import re
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from lab.drawing import sweep_plots
from lab.drawing.figures import Picture, add_legend
from lab.drawing.overlays import PlottedSweep, matrix_figure, overlay_figure
from models.errors import InputError
from models.model import Model
from models.sweep import Sweep
from tests.support.multiports import random_model

AWKWARD = "_$a_{$ </svg><script> url(#x) \N{CJK UNIFIED IDEOGRAPH-5929}"


def line_plot(text="line"):
    figure, (axes,) = Picture.grid(title=text)
    axes.plot([1, 2], [1, 1e3], "o-", label=text)
    axes.set_xticks([1, 2], [text, "\x07"])
    add_legend(axes)
    return figure


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text():
    svg = line_plot(AWKWARD).svg()
    assert list(ElementTree.fromstring(svg).itertext()).count(AWKWARD) == 3
    assert "<script" not in svg


def test_figures_are_repeatable_and_share_no_ids():
    before = dict(matplotlib.rcParams)
    first, again, other = (line_plot(text).svg() for text in "aab")
    assert first == again
    ids = [set(re.findall(r' id="([^"]+)"', svg)) for svg in (first, other)]
    assert ids[0].isdisjoint(ids[1])
    assert set(re.findall(r'(?:href="|url\()#([\w-]+)', first)) == ids[0]
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("SVG", b"<svg"), ("pdf", b"%PDF")]
)
def test_files_carry_no_metadata(tmp_path, suffix, start):
    data = line_plot().save(tmp_path / f"plot.{suffix}").read_bytes()
    assert data.startswith(start)
    assert not re.search(rb"(?i)matplotlib|CreationDate|dc:date", data)


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png, \.svg or \.pdf"):
        line_plot().save(tmp_path / "plot.bmp")


def test_the_plots_of_a_known_load():
    """25 + j25 ohms: Y is 28.28 mS at -45 degrees and S is -0.2 + j0.4."""
    sweep = Sweep([1e8, 2e8, 3e8], [-0.2 + 0.4j] * 3)
    model = Model(np.zeros(0), np.zeros(0), -0.2, sweep.band)
    _, axes = Picture.grid(9)
    sweep_plots.draw_panel(axes[0], "s11", sweep)
    panels = {"size": 28.2843, "phase": -45, "power": 80, "vswr": 2.618034}
    panels |= {"resistance": 25, "reactance": 25}
    for one, panel in zip(axes[1:], panels, strict=False):
        sweep_plots.draw_panel(one, panel, sweep)
    sweep_plots.draw_residual(axes[7], sweep, model)
    sweep_plots.draw_panel(axes[8], "smith", sweep)
    for one, value in zip(axes, [-6.9897, *panels.values(), 0.4], strict=False):
        assert np.allclose(one.lines[0].get_xydata(), [[f, value] for f in (100, 200, 300)])
        assert one.get_xlabel() == "Frequency (MHz)"
    assert np.allclose(axes[8].lines[-1].get_xydata(), [-0.2, 0.4])


def test_a_sharp_dip_is_drawn_to_its_depth():
    pole = 2 * np.pi * (-1e3 + 1.00037e9j)
    model = Model([pole, pole.conjugate()], [0.9 * pole.real] * 2, 1.0, (1e8, 3e9))
    assert np.abs(sweep_plots.model_sweep(model).s11).min() == pytest.approx(0.1, rel=1e-3)


def test_whole_figures_hold_what_the_data_allow():
    model = random_model(0, 5, pairs=1)
    sweep = model.to_sweep(np.linspace(*model.band, 21))
    traces = (
        PlottedSweep("", sweep, 0, model=model),
        PlottedSweep("", replace(sweep, has_phase=False), 0),
    )
    assert [len(overlay_figure([one], "overview", vswr=5).axes) for one in traces] == [6, 2]
    labels = [axes.get_ylabel() for axes in matrix_figure(sweep, model).axes]
    assert labels == [f"|S{k}1| (dB)" for k in range(1, 6)]
