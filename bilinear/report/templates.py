"""The templates of pages. Whatever is put into them stays text."""

from typing import Any

from bilinear.report.sections import Section, Verbatim
from bilinear.report.style import typeset
from bilinear.summaries import TextTable


def template(package: str, name: str) -> Any:
    """From a package's folder. It may use the report's parts and style."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(
            [jinja2.PackageLoader(one, ".") for one in (package, "bilinear.report")]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = typeset
    environment.tests["table"] = lambda item: isinstance(item, TextTable)
    environment.tests["section"] = lambda item: isinstance(item, Section)
    environment.tests["verbatim"] = lambda item: isinstance(item, Verbatim)
    return environment.get_template(name)
