"""Fills the Python reference from the declared names and their pinned attributes."""

import re
from pathlib import Path

from lab.api import public_names

MARK = "<!-- the public names -->"
PINS = Path(__file__).parents[1] / "tests/surface"


def on_page_markdown(markdown: str, **_: object) -> str:
    if MARK not in markdown:
        return markdown
    pins = "".join(file.read_text(encoding="utf-8") for file in sorted(PINS.glob("*.txt")))
    functions, classes = ["## Functions"], ["## Classes"]
    for name, module in sorted(public_names().items()):
        members = ", ".join(sorted(set(re.findall(rf"(?m)^python {name}\.(\w+)$", pins))))
        options = f"    options: {{inherited_members: true, members: [{members}]}}"
        (classes if name[0].isupper() else functions).append(f"::: {module}.{name}\n{options}")
    return markdown.replace(MARK, "\n\n".join(functions + classes))
