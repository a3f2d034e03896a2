"""Makes the modules that pickles of earlier releases name importable.

It loads nothing until such a module is asked for.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# What each of them held is now in `old_pickles`.
OLD_MODULES = {
    f"mne_clar.{name}"
    for name in """
    bootstrap estimates result stored viz.dipoles spaces.grid
    inverse inverse.activity inverse.grid inverse.sensors inverse.trials
    outputs outputs.activity outputs.filtering outputs.record outputs.sensors
    selection selection.amplitudes
    """.split()  # noqa: SIM905
}


class OldPaths:
    """A finder and loader, as `importlib` defines them."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        """Claim the old modules."""
        if name not in OLD_MODULES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Take the default module."""

    def exec_module(self, module: ModuleType) -> None:
        """Fill it with the classes."""
        vars(module).update(import_module(f"{__package__}.old_pickles").CLASSES)


def install() -> None:
    """Add the finder, after those of the modules that exist."""
    sys.meta_path.append(OldPaths())
