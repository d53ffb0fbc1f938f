"""The shipped models, for the standard plan on paths of equal links. `make models` writes them."""

from pathlib import Path


def shipped_model_file(links: int) -> Path | None:
    """Return the file of the model for a path of this many links, if one is shipped."""
    path = Path(__file__).with_name(f"path{links}.nc")
    return path if path.is_file() else None
