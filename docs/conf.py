"""Sphinx settings for the manual: `make docs` builds it into build/docs.

The pages are plain Markdown. The navigation is read from index.md, and equations become MathML during the
build, so that the site needs no network.
"""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

from hpclat import __version__

DOCS = Path(__file__).parent

project = "hpclat"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
highlight_language = "text"
smartquotes = False

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"hpclat {release}"
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False
html_static_path = html_css_files = ["site.css"]


def add_navigation(app, name, source):
    """Each section of index.md is a part of the sidebar. Pages that it does not list come last."""
    if name != "index":
        return
    left = app.env.found_docs - {name}
    parts = {}
    for section in source[0].split("\n## ")[1:]:
        linked = dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.(?:md|rst)\)", section))
        parts[section.partition("\n")[0]] = pages = [page for page in linked if page in left]
        left -= set(pages)
    parts["Further pages"] = sorted(left)
    for caption, pages in parts.items():
        if pages:
            source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])


def keep_plain_formulas(app, what, name, member, options, lines):
    """In a docstring, | and * are mathematics rather than markup."""
    for number, line in enumerate(lines):
        if "**" not in line and not line.lstrip().startswith((">>>", "...")):
            lines[number] = re.sub(r"(`+[^`]*`+)|[|*]", lambda found: found[1] or "\\" + found[0], line)


def mathml(node, display):
    typeset = convert(node.astext(), display=display)
    if unknown := re.findall(r"\\[A-Za-z]+", typeset):
        logging.getLogger(__name__).warning("unknown LaTeX command %s", unknown[0], location=node)
    return typeset


def inline_math(writer, node):
    writer.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def block_math(writer, node):
    writer.body.append(f'<div class="math">{mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("autodoc-process-docstring", keep_plain_formulas, priority=400)
    app.add_html_math_renderer("mathml", (inline_math, None), (block_math, None))
