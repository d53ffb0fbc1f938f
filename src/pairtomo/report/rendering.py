"""Write blocks of content as one self-contained HTML file, from the templates."""

import struct
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import DictLoader, Environment, StrictUndefined

from pairtomo.report.cells import data_url
from pairtomo.report.texts import templates
from pairtomo.support.atomic_files import write_text

Block = dict[str, Any]
_SCREEN_OVER_FILE_PIXELS = 0.66
"""The scale at which a page shows a PNG. A figure's 8-point text is then about as large as the
page's own."""


class Section(NamedTuple):
    """One study's part of `report.html`."""

    title: str
    blocks: list[Block]
    folder: Path
    """The folder of its figures."""


def write_html(
    path: Path, title: str, blocks: list[Block], sections: Sequence[Section] = ()
) -> None:
    template = _environment().get_template("page.html")
    write_text(
        template.render(title=title, blocks=blocks, folder=path.parent, sections=sections), path
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=DictLoader(templates()),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["picture"] = _picture
    return environment


def _picture(png: Path) -> dict[str, Any]:
    """Return a PNG as a data URL, with its width and height on the page."""
    content = png.read_bytes()
    width, height = (
        round(n * _SCREEN_OVER_FILE_PIXELS) for n in struct.unpack(">2I", content[16:24])
    )
    return {"url": data_url(content, "image/png"), "width": width, "height": height}
