"""Figures: of one estimate or track, and the charts of campaigns and studies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Imported when first used, since a fit's figure loads the whole model, which no report needs.
_MODULE_OF = {"fit_figure": "fit", "save": "style", "track_figure": "tracking"}
__all__ = ["fit_figure", "save", "track_figure"]

if TYPE_CHECKING:
    from pairtomo.plots.fit import fit_figure
    from pairtomo.plots.style import save
    from pairtomo.plots.tracking import track_figure


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'pairtomo.plots' has no attribute '{name}'")
    return getattr(import_module(f"pairtomo.plots.{_MODULE_OF[name]}"), name)
