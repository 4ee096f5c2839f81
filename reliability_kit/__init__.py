"""The regenerative point technique: write the state diagram once, and compute the rest.

Names are imported on first use, so that `import reliability_kit` is instant and loads no
plotting or widget library.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {
    "model.errors": "ModelError ModelWarning",
    "model.states": "Move State",
    "model.system": "Model",
    "model.model_file": "load loads",
    "engine.measures": "solve",
    "engine.symbolic.closed_forms": "closed_form",
    "engine.over_time.transient": "transient",
    "engine.over_time.exponentials": "reliability_formula",
    "engine.simulator.simulation": "simulate timeline",
    "study.sweeps": "sweep",
    "study.decisions": "break_even optimum",
    "study.derivatives": "elasticities sensitivities",
    "study.tables.source": "read_table",
    "study.prism": "to_prism",
    "display.maths.steps": "derive",
    "display.maths.equations": "show",
    "display.verdicts.checks": "check_table check_formula reproduce",
    "display.frames": "table states_table save_table",
    "display.pictures.diagram": "diagram",
    "display.pictures.plots": "plot plot_elasticities",
    "display.pictures.timeline_plot": "plot_timeline",
    "display.sliders.explorer": "explore",
    "display.report": "report",
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return __all__
