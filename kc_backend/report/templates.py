"""Filling in the HTML templates that lie in this folder."""

from typing import Any

import jinja2

from kc_backend.report.words import format_value
from kc_backend.version import __version__
from kc_backend.workflow.methods_paragraph import several


def render(template: str, /, **values: Any) -> str:
    """The page that `template` makes of `values` and the `version`. All text in them is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kc_backend.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"shown": format_value, "several": several}
    return environment.get_template(template).render(version=__version__, **values)
