"""The site that `make docs` builds. It loads nothing from other hosts."""

import logging
import sys
from pathlib import Path

from regelwerk import __version__

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
logging.basicConfig(level=logging.WARNING)  # or the theme's colours turn on every library's log

project = "regelwerk"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "scripts.manual.site"]
default_role = "literal"
smartquotes = False  # it would turn a flag's two hyphens into a dash

myst_enable_extensions = ["deflist"]
myst_heading_anchors = 4

add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"regelwerk {release}"
html_copy_source = False
html_show_copyright = False
