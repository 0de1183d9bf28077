import pytest

from lab.formats.toml import parse_toml
from models.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 600 + "]" * 600,
        "a = " + "[\n" * 600,
        "a = " + "{b = " * 600,
        "a = " + "1" * 4400,
        "a = 0x" + "f_" * 4400 + "f",
        "a" + ".a" * 30_000 + " = 1",
        "[a" + ' . "b"' * 30_000 + "]",
        "a = 1\n" * 200_000,
    ],
    ids=range(8),
)
def test_what_is_beyond_a_limit_is_refused(text):
    with pytest.raises(InputError, match="limit"):
        parse_toml(text)


def test_text_and_comments_count_towards_no_limit():
    noise = "[.1" * 300
    text = (
        f'a = "\\"{noise}" # {noise}\nb = \'{noise}\'\nc = """\n"{noise}\n"""\nd = [{"1.5, " * 99}]'
    )
    assert [len(value) for value in parse_toml(text).values()] == [901, 900, 902, 99]
