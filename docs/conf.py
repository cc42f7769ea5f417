"""Sphinx settings: sphinx-build -W docs docs/_build"""

import dirinf_sm

project = "dirinf_sm"
copyright = "2026, the dirinf_sm developers"
release = dirinf_sm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
html_theme = "furo"
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
myst_heading_anchors = 2


def _hide_constructors(app, what, name, obj, options, signature, returns):
    """Users never call these classes, and their fields are partly private."""
    return ("", None) if what == "class" and not issubclass(obj, tuple) else None


def setup(app):
    app.connect("autodoc-process-signature", _hide_constructors, priority=100)
