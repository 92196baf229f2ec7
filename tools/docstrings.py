"""Fits our docstrings to the manual's Python reference. `mkdocs.yml` loads this into Griffe."""

import io
import re
import tokenize
from typing import Any

import griffe

ARGUMENT = re.compile(r"^    (\w+(?:, \w+)*): ", re.M)


class ProseDocstrings(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        """Describe a field by the comment at the end of its line."""
        if attr.docstring or not attr.parent.is_class or "#" not in attr.source:
            return
        tokens = tokenize.generate_tokens(io.StringIO(attr.source).readline)
        comments = [token.string for token in tokens if token.type == tokenize.COMMENT]
        if comments and not re.match(r"# (noqa|type):", comments[0]):
            attr.docstring = griffe.Docstring(comments[0].removeprefix("# "), parent=attr)

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Make a list of an `Args:` section. Griffe's own parser takes only one name to a line."""
        if obj.docstring and "Args:\n" in obj.docstring.value:
            prose, arguments = obj.docstring.value.split("Args:\n", 1)
            listed = ARGUMENT.sub(lambda name: f"- `{name[1].replace(', ', '`, `')}`: ", arguments)
            obj.docstring.value = prose + re.sub(r"^ {8}", "  ", listed, flags=re.M)
