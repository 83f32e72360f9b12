"""Sphinx settings: sphinx-build -W docs docs/_build."""

from importlib.metadata import version as installed_version

project = "control_relstab"
author = "The control_relstab contributors"
copyright = f"2026, {author}"
release = installed_version("control-relstab")

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.mathjax"]
exclude_patterns = ["_build"]
default_role = "py:obj"
html_theme = "sphinx_rtd_theme"
html_static_path = ["_static"]
html_css_files = ["tables.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
