"""XML and JSON, within the limits."""

import json
import re
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from kc_backend.io import limits

_JSON_TEXT = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
"""A JSON string, whose brackets do not count as nesting."""


class _ShallowBuilder(TreeBuilder):
    _depth = 0

    def start(self, tag: Any, attributes: Any, /) -> Element:
        self._depth += 1
        _check_depth(self._depth)
        return super().start(tag, attributes)

    def end(self, tag: Any, /) -> Element:
        self._depth -= 1
        return super().end(tag)


def parse_xml(text: str) -> Element:
    """The root element. Entities, which can expand without end, and deep nesting are a ValueError."""
    parser = DefusedXMLParser(target=_ShallowBuilder())
    try:
        parser.feed(text)
    except DefusedXmlException as error:
        raise ValueError("it declares XML entities, which are not read") from error
    return parser.close()


def parse_json(text: str) -> Any:
    """The document. Deep nesting is a ValueError."""
    codes = np.frombuffer(_JSON_TEXT.sub("", text).encode(), np.uint8)
    brackets = codes[np.isin(codes, list(b"[]{}"), kind="table")]
    _check_depth(np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0))
    return json.loads(text)


def _check_depth(depth: int) -> None:
    if depth > limits.NESTING:
        raise ValueError(f"nested deeper than the limit of {limits.NESTING}")
