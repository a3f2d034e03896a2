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
    bootstrap estimates result stored viz.dipoles spaces spaces.grid
    inverse inverse.activity inverse.grid inverse.sensors inverse.trials
    outputs outputs.activity outputs.filtering outputs.record outputs.sensors
    selection selection.amplitudes
    """.split()  # noqa: SIM905
}
# These have only moved.
MOVED = {
    f"mne_clar.results.{old}": f"mne_clar.results.records.{new}"
    for old, new in {
        "activity": "activity",
        "contents": "fit",
        "filtering": "filtering",
        "sensors": "sensors",
        "study": "group",
    }.items()
}


class OldPaths:
    """A finder and loader, as `importlib` defines them."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        """Claim the old modules."""
        if name not in OLD_MODULES and name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Take the default module."""

    def exec_module(self, module: ModuleType) -> None:
        """Fill it with the classes."""
        if module.__name__ in MOVED:
            names = vars(import_module(MOVED[module.__name__]))
            classes = {key: cls for key, cls in names.items() if isinstance(cls, type)}
        else:
            classes = import_module(f"{__package__}.old_pickles").CLASSES
        vars(module).update(classes)


def install() -> None:
    """Add the finder, after those of the modules that exist."""
    sys.meta_path.append(OldPaths())
