"""Lets a function share its name with the module that defines it.

`ulna.analysis.workspace` names both. If the package held the function under that name, then
`import ulna.analysis.workspace as w` would give the function, and `w.Workspace` would fail. So the
package holds the module, and a call of the module is a call of its function.
"""

import importlib
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any


class CallableModule(ModuleType):
    """A module that can be called, inspected and pickled as the function of its own name can."""

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        """The function, under the name by which `inspect.signature` and `help` look for it."""
        function: Callable[..., Any] = getattr(self, self.__name__.rpartition(".")[2])
        return function

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        """Calls the module's function."""
        return self.__wrapped__(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, (self.__name__,)


def unshadow_modules(package_name: str) -> None:
    """Puts back each module of a package that an exported function of its name has hidden."""
    package = sys.modules[package_name]
    for name in package.__all__:
        module = sys.modules.get(f"{package_name}.{name}")
        if module and getattr(package, name) is not module:
            module.__class__ = CallableModule
            setattr(package, name, module)
