"""Keep the import paths of released versions working after a module has moved or been split."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NEW_MODULES = {
    "campaign.expanding": ["campaign.expand.expanding"],
    "campaign.launch": ["runner.launch", "runner.starter", "support.bundled_files"],
    "campaign.study_config": ["studies.settings"],
    "campaign.tables": ["campaign.score.tables"],
    "errors": ["support.errors"],
    "estimation.adaptive": ["estimation.paper.tracker"],
    "estimation.costs": ["estimation.paper.costs"],
    "estimation.descent": ["estimation.paper.descent"],
    "estimation.design": ["estimation.probe_design.design"],
    "estimation.filter": ["estimation.filtering.load_filter"],
    "estimation.fit": ["estimation.fitting.fit"],
    "estimation.grid_search": ["estimation.paper.grid_search"],
    "estimation.settings": [
        "estimation.paper.settings",
        "estimation.paper.grid_method",
        "estimation.paper.adaptive_method",
        "estimation.fitting.method",
        "estimation.filtering.method",
    ],
    "limits": ["support.limits"],
    "model.joint": ["model.boxed_algorithm"],
}
_NEW_NAMES = {"Comparison": "CostFunction"}


class _MovedModules(MetaPathFinder, Loader):
    """Imports an old path as a module that looks each name up in the new modules."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        return ModuleSpec(name, self) if package == "pairtomo" and module in _NEW_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        def look_up(name: str) -> Any:
            for new in _NEW_MODULES[module.__name__.partition(".")[2]]:
                names = vars(import_module(f"pairtomo.{new}"))
                if (found := names.get(_NEW_NAMES.get(name, name))) is not None:
                    return found
            raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")

        vars(module)["__getattr__"] = look_up


def install() -> None:
    sys.meta_path.append(_MovedModules())
