"""Sphinx settings. Build with ``sphinx-build --fail-on-warning docs docs/_build``."""

import copulareg

project = "copulareg"
release = copulareg.__version__
copyright = "2026, the copulareg developers"

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
