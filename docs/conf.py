"""The manual as a site. `scripts/manual` builds it."""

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
