"""The site that ``make docs`` builds: these pages, a gallery and the docstrings."""

import re
import textwrap

project = html_title = "hmtk-ext"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "matplotlib.sphinxext.plot_directive",
]
html_theme = "furo"
html_show_copyright = html_copy_source = False
templates_path = exclude_patterns = ["_templates"]
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give types in words, with units
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_google_docstring = napoleon_use_param = napoleon_use_rtype = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

plot_formats = [("png", 100)]
plot_include_source = True
plot_html_show_source_link = plot_html_show_formats = False


def draw_gallery(app, name, source):
    """The page keeps plain code blocks, which read well without the site and which tests run."""

    def directive(block):
        code = textwrap.indent(block[1], "   ")
        # Under MyST each block counts as the first, so unnamed figures overwrite each other.
        options = f"   :context: close-figs\n   :filename-prefix: gallery-{block.start()}"
        return f"```{{eval-rst}}\n.. plot::\n{options}\n\n{code}```"

    if name == "gallery":
        source[0] = re.sub(r"^```python\n(.*?)^```", directive, source[0], flags=re.M | re.S)


def setup(app):
    app.connect("source-read", draw_gallery)
