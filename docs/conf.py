"""Sphinx configuration."""

import os
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import mne
from sphinx_gallery.scrapers import figure_rst

import mne_clar

project = "mne-clar"
release = mne_clar.__version__
copyright = "The mne-clar developers"
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": True}
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
html_theme = "pydata_sphinx_theme"
html_title = "mne-clar"
html_static_path = ["_static"]
html_css_files = ["style.css"]
html_sidebars = {"**": []}
html_show_sourcelink = False
suppress_warnings = ["config.cache"]  # the scraper below cannot be pickled


def scrape_brains(block: Any, block_vars: dict, gallery_conf: dict, **_: Any) -> str:
    """Save and close the window that a cell has assigned to ``brain``."""
    brain = block_vars["example_globals"].pop("brain", None)
    if brain is None:
        return ""
    path = next(block_vars["image_path_iterator"])
    plt.imsave(path, brain.screenshot(time_viewer=brain.time_viewer))
    brain.close()
    return figure_rst([path], gallery_conf["src_dir"])


def has_sample_data() -> bool:
    """Look for MNE's sample data, without downloading it or making its folder."""
    folder = mne.get_config("MNE_DATASETS_SAMPLE_PATH") or mne.get_config("MNE_DATA")
    return Path(folder or Path.home() / "mne_data", "MNE-sample-data").is_dir()


def has_fists() -> bool:
    """Look for the local copy of the recording that the tutorial on rhythms reads."""
    return Path(os.environ.get("MNE_CLAR_TEST_DATA", ""), "hands").is_dir()


# Building the site downloads nothing: these run only where their data are.
NEED_DATA = {"09_": has_sample_data(), "06_rhythms": has_fists()}
SKIPPED = "".join(f"(?!{name})" for name, there in NEED_DATA.items() if not there)

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": f"plot_{SKIPPED}",
    "within_subsection_order": "FileNameSortKey",
    "image_scrapers": ("matplotlib", scrape_brains),
    "ignore_repr_types": "matplotlib",
    "download_all_examples": False,
    "write_computation_times": False,
}
