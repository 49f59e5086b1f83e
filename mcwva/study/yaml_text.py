"""YAML as a study file needs it: bounded, strict about repeated keys, and literal about numbers."""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from mcwva.errors import InputError

MAX_DEPTH = 16
MAX_VALUES = 20_000


class _Loader(yaml.SafeLoader):
    """YAML 1.2's plain scalars. PyYAML's 1.1 reads the azimuth 045 as 37 and the name `no` as False."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        None, None, f"the key {key.value!r} appears twice", key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]{1,30}",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def parse_yaml(text: str, path: Path) -> Any:
    """The data in `text`, which was read from `path`."""
    text = _without_layout_tabs(text, path)
    try:
        _check_size(text, path)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        where = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = " ".join(part for part in (error.context, error.problem) if part)
        hint = "Write paths with / or in single quotes" if "escape" in cause else "Mend the YAML there"
        raise InputError(f"{path}{where}: {cause}. {hint}.") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, TypeError) as error:
        if isinstance(error, InputError):
            raise
        # PyYAML lets these escape for control characters and for values with an explicit tag.
        raise InputError(f"{path}: not valid YAML ({str(error).splitlines()[0]}). Mend it.") from None


def _without_layout_tabs(text: str, path: Path) -> str:
    """Tabs after the indentation are spaces. In the indentation their width is unknown."""
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.lstrip(" \t\xa0")
        indentation = line[: len(line) - len(content)]
        if content and not content.startswith("#") and "\t" in indentation:
            raise InputError(f"{path}, line {number}: YAML does not allow a tab as indentation. Use spaces.")
        lines.append(" " * len(indentation) + content.replace("\t", " ").replace(":\xa0", ": "))
    return "\n".join(lines)


def _check_size(text: str, path: Path) -> None:
    """Count values, aliases expanded, before anything is built."""
    anchor_sizes: dict[str | None, int] = {}
    open_collections: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, count))
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, count_before = open_collections.pop()
            anchor_sizes[anchor] = count - count_before
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in open_collections):
                raise InputError(f"{path}: the alias *{event.anchor} contains itself. Remove it.")
            count += anchor_sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.ScalarEvent):
            count += 1
        if len(open_collections) > MAX_DEPTH:
            raise InputError(f"{path}: nested more than {MAX_DEPTH} levels deep. Is this a study file?")
        if count > MAX_VALUES:
            raise InputError(f"{path}: more than {MAX_VALUES:,} values, aliases included. Split the study.")
