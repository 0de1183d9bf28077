import json
import pickle

from markupsafe import Markup

from models.notices import Notice, about
from models.table import Table

POOR = Notice("poor-fit", "the fit of <b> is poor", "Fit a narrower --band, or run `antlab refit`")


def test_a_notice_is_its_text_and_keeps_its_parts_between_processes():
    assert POOR == "the fit of <b> is poor. Fit a narrower --band, or run `antlab refit`"
    assert json.loads(json.dumps(POOR)) == POOR
    copy = about("whip", pickle.loads(pickle.dumps(POOR)))
    assert (copy.code, copy.cause) == ("poor-fit", "whip: the fit of <b> is poor")
    assert copy.remedy == POOR.remedy


def test_on_a_page_flags_are_sent_to_the_terminal_and_text_is_escaped():
    assert POOR.__html__() == (
        "the fit of &lt;b&gt; is poor. In the terminal: fit a narrower <code>--band</code>, "
        "or run <code>antlab refit</code>"
    )
    assert Notice("noise", "it is noisy", "Average").__html__() == "it is noisy. Average"


def test_a_table_escapes_all_but_cells_that_are_marked_as_html():
    html = Table(["<a>", "n"], [[Markup("<i>x</i>"), "1 < 2"]], "A & B").__html__()
    assert "<caption>A &amp; B</caption>" in html
    assert '<th>&lt;a&gt;</th><th class="number">n</th>' in html
    assert '<td><i>x</i></td><td class="number">1 &lt; 2</td>' in html
