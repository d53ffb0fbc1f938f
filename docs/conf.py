"""Sphinx's settings for `make site`. The pages are plain Markdown, and README.md lists them."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

project = html_title = "pairtomo"
root_doc = "README"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nitpicky = True
html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = False
html_additional_pages = {"index": "redirect.html"}
html_static_path = ["_static"]
html_css_files = ["manual.css"]
templates_path = ["_templates"]
highlight_language = "text"


def _add_contents(_: Sphinx, name: str, source: list[str]) -> None:
    """Make the sidebar from README.md's lists of pages, so that the page needs no directive."""
    if name != root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        caption, pages = section.partition("\n")[0], re.findall(r"\]\((.+)\.md\)", section)
        lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""]
        source[0] += "\n".join(lines)


def _write_formula(writer: Any, node: nodes.Element) -> None:
    """Write MathML, which browsers draw themselves. MathJax would need the network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    writer.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
