"""The texts that go into pages: their templates, and the captions of the files."""

from functools import cache
from importlib.resources import files

from pairtomo.support.bundled_files import workflow_folder


@cache
def caption(name: str) -> str:
    """Return a caption as plain text. `snakemake --report` reads the same file."""
    text = (workflow_folder() / "workflow" / "report" / f"{name}.rst").read_text("utf-8")
    return " ".join(text.replace("``", "").replace("*", "").split())


@cache
def templates() -> dict[str, str]:
    """Return the templates of the pages by name, with their style sheet and their script."""
    folder = files("pairtomo.report") / "templates"
    return {path.name: path.read_text("utf-8") for path in sorted(folder.iterdir(), key=str)}
