"""Fills the Python reference from the declared names, and lays out both references."""

import re
from pathlib import Path

from mkdocs.structure.pages import Page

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


def on_page_content(html: str, page: Page, **_: object) -> str:
    """Markdown would run a command's examples together, and a function's arguments too."""
    if page.file.name == "commands":
        return re.sub(
            r"(?s)<p>(?:\x08\s*)?Examples:\n(.*?)</p>", r"<pre><code>\1</code></pre>", html
        )
    if page.file.name == "python":
        return re.sub(r"(?m)(?<=\.)\n(?=\w+(?:, \w+)*: )", "<br>\n", html)
    return html
