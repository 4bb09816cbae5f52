"""How Sphinx builds the manual. The site needs no network: its equations are MathML."""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

from bilinear import __version__

project, release, copyright = "bilinear", __version__, ""
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
highlight_language = "none"
html_theme = "furo"
html_title = f"bilinear {__version__}"
html_math_renderer = "mathml"
html_show_copyright = html_show_sourcelink = False


def _as_mathml(translator, node: nodes.Element) -> None:
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    translator.body.append(f"<p>{mathml}</p>" if is_block else mathml)
    raise nodes.SkipNode


def _as_plain_text(*event) -> None:
    """Keep the bars of |Z| and the stars of **keywords, which reStructuredText takes for markup."""
    lines, is_code = event[-1], False
    for i, line in enumerate(lines):
        is_code = bool(line.strip()) and (is_code or line.lstrip().startswith(">>>"))
        if not is_code:
            pieces = re.split("(`+[^`]*`+)", line)
            pieces[::2] = (re.sub(r"\||(?<=, )\*\*", r"\\\g<0>", piece) for piece in pieces[::2])
            lines[i] = "".join(pieces)


def _for_the_site(app, docname: str, source: list[str]) -> None:
    """Put the README before the table of contents, with its links as they are from this folder."""
    root = Path(__file__).parents[1]
    if docname == "index":
        readme = (root / "README.md").read_text("utf-8").replace("](docs/", "](")
        source[0] = readme.replace("CHANGELOG.md", "changelog.md") + source[0].partition("\n")[2]
    elif docname == "changelog":
        source[0] = (root / "CHANGELOG.md").read_text("utf-8").replace("](docs/", "](")
    # The site cannot link to the repository's other files, so it gives their paths.
    source[0] = re.sub(
        r"\[([^]]*)\]\((?:\.\./)+((?:data|fortran_ref)/.*?)\)", r"\1 (`\2`)", source[0]
    )


def setup(app) -> None:
    from pygments.lexers.special import TextLexer

    app.add_html_math_renderer("mathml", (_as_mathml, None), (_as_mathml, None))
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-docstring", _as_plain_text)
    app.connect("sphinx-click-process-description", _as_plain_text)
    app.connect("sphinx-click-process-options", _as_plain_text)
    app.connect("source-read", _for_the_site)
