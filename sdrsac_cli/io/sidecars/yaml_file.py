"""Settings files: YAML with the plain scalars of version 1.2, or JSON."""

import json
import re
from typing import Any

import yaml

from sdrsac_cli.io.files import Malformed, PathLike, most_bytes, quoted, reading
from sdrsac_cli.io.text.decoding import read_text

# PyYAML follows YAML 1.1, where 1e-3 is a string, 010 is eight and 1:30 is ninety.
_SCALARS = {
    "null": r"~|null|",
    "bool": r"true|false|yes|no|on|off",
    "int": r"[-+]?[0-9][0-9_]*",
    "float": r"[-+]?(?:[0-9][0-9_]*(?:\.[0-9_]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|[-+]?\.inf|\.nan",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    """Every setting is one value, so no alias needs to stand for more, as those of a bomb do."""

    yaml_implicit_resolvers = {
        None: [
            (f"tag:yaml.org,2002:{tag}", re.compile(f"(?:{form})$", re.I)) for tag, form in _SCALARS.items()
        ]
    }

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias, node = self.check_event(yaml.AliasEvent), super().compose_node(parent, index)
        if is_alias and not isinstance(node, yaml.ScalarNode):
            raise Malformed("its aliases may stand only for single values")
        if isinstance(node, yaml.MappingNode):
            _without_repeats([(key.value, None) for key, _ in node.value if isinstance(key, yaml.ScalarNode)])
        return node


_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def read_mapping(path: PathLike) -> dict[str, Any]:
    """The keys and values of a YAML or JSON file. An empty file has none."""
    with reading(path):
        values = _parse(re.sub(r"(?m)^```.*", "", read_text(path, most_bytes(path))))  # a pasted fence
        if values is not None and not isinstance(values, dict):
            raise Malformed("should hold lines of `key: value`, with a space after each colon")
        return values or {}


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError):
        pass
    try:
        return yaml.load(text.expandtabs(4).replace("\xa0", " "), _Loader)
    except RecursionError:
        raise Malformed("is nested too deeply to be a settings file") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise Malformed(f"{line}not valid YAML: {error.problem!s:.200}") from None
    except (yaml.YAMLError, ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        # PyYAML lets built-in errors through when a value does not fit its tag.
        raise Malformed(f"not valid YAML: {' '.join(str(error).split()):.200}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise Malformed(f"the key {quoted(key)} is given twice")
        values[key] = value
    return values
