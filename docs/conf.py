"""Sphinx builds from the project's root, so that the pages can link to the published reports."""

project = "wecbench"
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "reports/*/report.md"]
extensions = ["myst_parser"]
myst_heading_anchors = 3
highlight_language = "none"
html_theme = "furo"
html_title = "wecbench"
html_show_copyright = False
