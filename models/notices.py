"""A warning: text that also knows its kind and its remedy, and how each reader should get it."""

import re
from collections.abc import Mapping
from html import escape
from typing import Self

# The arguments that a flag may stand for, besides the one of its own name.
_ALIASES = {
    "band": ("bands",),
    "circuit": ("form",),
    "condition": ("conditions",),
    "db": ("location",),
    "file_z0": ("z0",),
    "g": ("geometry",),
    "port": ("ports",),
    "power": ("power_dbm",),
    "sweep": ("sweep_id",),
}
_WORDS = "auto|vf|afs|ladder|positive|foster|inverted|measured|simulated"
_FLAG = re.compile(
    r"`[^`]*`"  # a whole command, which stays one
    r"|(?<![^\s(])(?:--(?P<long>[a-z][a-z0-9-]*)|-(?P<short>g))(?![\w.-]\w)"
    rf"(?: (?P<word>{_WORDS})\b| (?P<value>[A-Z]+|\d+)(?![\w.]\w|\w)|=(?P<text>[^\s,;]*\w))?"
)


class Notice(str):
    """A warning. As text it is its cause and then its remedy, in the terminal's words.

    code: its kind, such as `poor-fit`. Two warnings that differ only in their figures share it.
    cause: what is wrong. remedy: what to do about it; empty if there is nothing to do.
    """

    code: str
    cause: str
    remedy: str

    def __new__(cls, code: str, cause: str, remedy: str = "") -> Self:
        notice = super().__new__(cls, f"{cause}. {remedy}" if remedy else cause)
        notice.code, notice.cause, notice.remedy = code, cause, remedy
        return notice

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        return self.code, self.cause, self.remedy

    def __html__(self) -> str:
        """For a page. It has no flags, so a remedy that needs one is sent to the terminal."""
        remedy = self.remedy
        if remedy and _FLAG.search(remedy):
            remedy = f"In the terminal: {remedy[0].lower()}{remedy[1:]}"
        text = f"{self.cause}. {remedy}" if remedy else self.cause
        parts, end = [], 0
        for typed in _FLAG.finditer(text):
            code = escape(typed[0].strip("`"))
            parts += [escape(text[end : typed.start()]), f"<code>{code}</code>"]
            end = typed.end()
        return "".join([*parts, escape(text[end:])])


def about(name: str, notice: Notice) -> Notice:
    """The same warning, led by the device or file that it concerns."""
    return Notice(notice.code, f"{name}: {notice.cause}", notice.remedy)


def with_arguments(message: str, spelled: Mapping[str, str]) -> str:
    """For Python: `choose one with --port N` becomes `choose one with ReadOptions(port=N)`."""

    def argument(match: re.Match[str]) -> str:
        flag = (match["long"] or match["short"] or "").replace("-", "_")
        text = match["word"] or match["text"]
        value = match["value"] or (repr(text) if text else "...")
        names = [name for name in (flag, *_ALIASES.get(flag, ())) if name in spelled]
        return spelled[names[0]].format(value) if names else match[0]

    return _FLAG.sub(argument, message)
