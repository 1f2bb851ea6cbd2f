"""Falling through to POT itself."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from functools import wraps
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, ParamSpec

import numpy as np

from .._native import DefaultFloats

_Parameters = ParamSpec("_Parameters")

_PACKAGE = __name__.rpartition(".")[0]
_OWN_MODULES = ("bregman", "unbalanced")
# The packages whose arrays POT computes with, and returns.
_FRAMEWORKS = {"cupy", "cupyx", "jax", "jaxlib", "tensorflow", "torch"}


class Lacking(Exception):
    """Raised with the name of an option that only POT has."""


def _has_pot() -> bool:
    # A program may have put this package in POT's place.
    if "ot" in sys.modules:
        return getattr(sys.modules["ot"], "__name__", None) == "ot"
    return importlib.util.find_spec("ot") is not None


def _absent(what: str) -> str:
    return f"unsink.pot lacks {what}, and POT is not installed to stand in; run `pip install pot`"


def names_of(module: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which looks in this module of POT's."""

    def look_up(name: str) -> Any:
        # Tools probe for such names, and must not import POT by that.
        if name.startswith("_") and name != "__version__":
            raise AttributeError(name)
        if not _has_pot():
            raise AttributeError(_absent(f"{module}.{name}"))
        real = importlib.import_module(module)
        if not hasattr(real, name) and importlib.util.find_spec(f"{module}.{name}"):
            return importlib.import_module(f"{module}.{name}")
        return getattr(real, name)

    return look_up


def or_pot(
    takes_any_array: bool = False,
) -> Callable[[Callable[_Parameters, Any]], Callable[_Parameters, Any]]:
    """Hands a call to POT's function of the same name if it raises `Lacking`, or is not for NumPy.

    With `takes_any_array`, another framework's arrays are converted if NumPy can do that.
    """

    def decorate(own: Callable[_Parameters, Any]) -> Callable[_Parameters, Any]:
        part = own.__module__.rpartition(".")[2]
        module = f"ot.{part}" if part in _OWN_MODULES else "ot"

        @wraps(own)
        def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> Any:
            try:
                packages = (
                    type(x).__module__.split(".")[0] for x in (*arguments, *keywords.values())
                )
                framework = next((name for name in packages if name in _FRAMEWORKS), None)
                if framework and not (takes_any_array and _converts(*arguments, **keywords)):
                    raise Lacking(f"the arrays of {framework}")
                with DefaultFloats():
                    return own(*arguments, **keywords)
            except Lacking as lack:
                if not _has_pot():
                    raise NotImplementedError(_absent(str(lack))) from None
            return getattr(importlib.import_module(module), own.__name__)(*arguments, **keywords)

        return call

    return decorate


def _converts(*arguments: Any, **keywords: Any) -> bool:
    """NumPy cannot take an array that is traced, needs a gradient or lies on another device."""
    try:
        for value in (*arguments, *keywords.values()):
            if type(value).__module__.split(".")[0] in _FRAMEWORKS:
                np.asarray(value)
    except (TypeError, RuntimeError):
        return False
    return True


class _Lender:
    """Makes `import unsink.pot.plot` give `ot.plot` itself, and not a second copy."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        inner = name.removeprefix(f"{_PACKAGE}.")
        if inner == name or inner.startswith("_") or inner in _OWN_MODULES:
            return None
        loader: Any = self
        is_unknown = _has_pot() and importlib.util.find_spec(f"ot.{inner}") is None
        return None if is_unknown else ModuleSpec(name, loader)

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        real = "ot" + module.__name__.removeprefix(_PACKAGE)
        if not _has_pot():
            raise ModuleNotFoundError(_absent(real), name="ot")
        sys.modules[module.__name__] = importlib.import_module(real)


def lend_submodules() -> None:
    # In front, or the files of a lent package would be found by its path, and run again.
    sys.meta_path.insert(0, _Lender())
