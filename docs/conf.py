"""Sphinx's settings for the manual, which `make docs` builds."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import qiskit_qso

project = "qiskit-qso"
release = qiskit_qso.__version__

extensions = [
    "myst_parser",
    "qiskit_sphinx_theme",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
]

html_theme = "qiskit-ecosystem"
html_title = f"{project} {release}"
html_show_copyright = False

myst_heading_anchors = 3
smartquotes_action = "D"

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

copybutton_exclude = ".linenos, .gp, .go"


def link_public_names(app: Sphinx, page: nodes.document) -> None:
    """Link each public name that a page has in backticks to its entry in the API reference."""
    for code in list(page.findall(nodes.literal)):
        name = code.astext()
        is_plain = isinstance(code.parent, nodes.paragraph)
        if is_plain and name.partition(".")[0] in qiskit_qso.__all__:
            link = addnodes.pending_xref(
                "", code.deepcopy(), refdomain="py", reftype="obj", reftarget=f"qiskit_qso.{name}"
            )
            code.replace_self(link)


def shorten_large_defaults(*arguments: str | None) -> tuple[str | None, str | None]:
    """Write a default of 2000000000000.0 as 2e+12."""
    *_, signature, result = arguments
    return signature and re.sub(r"\d{6,}\.0", lambda m: f"{float(m[0]):g}", signature), result


def setup(app: Sphinx) -> None:
    """Register the two functions above."""
    app.connect("doctree-read", link_public_names)
    app.connect("autodoc-process-signature", shorten_large_defaults)
