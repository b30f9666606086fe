"""The manual as a site. `scripts/manual` builds it."""

import demandshift_rs
from demandshift_rs._base.frozen import DEFINED_IN

project = "demandshift_rs"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = project
html_show_copyright = False
default_role = "code"
myst_heading_anchors = 3
autodoc_default_options = {
    "members": True,
    "inherited-members": "ValueError, Warning, StrEnum, str",
}
autodoc_member_order = "bysource"
autodoc_typehints = "none"

# Sphinx finds the docstrings of a class's attributes in the source of its module.
for name in demandshift_rs.__all__:
    if (value := getattr(demandshift_rs, name)) in DEFINED_IN:
        value.__module__ = DEFINED_IN[value]
