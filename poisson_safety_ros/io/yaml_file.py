"""YAML files, read as ROS reads them."""

import contextlib
from collections.abc import Iterator
from typing import Any

import yaml

from ..errors import FileError
from .text import NUMBER, UNREADABLE, PathLike, read_text, unreadable_line

MAX_YAML_VALUES = 1_000_000


class _Loader(yaml.SafeLoader):
    """Reads numbers as ROS does (``5e-2`` is one, ``1:30`` is not) and refuses repeated keys."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        if kind is not yaml.ScalarNode or not implicit[0]:
            return tag
        if "," not in value and NUMBER.fullmatch(value):
            return "tag:yaml.org,2002:" + ("int" if value.lstrip("+-").isdigit() else "float")
        return self.DEFAULT_SCALAR_TAG if ":" in value or tag.endswith("timestamp") else tag

    def construct_integer(self, node: Any) -> int:
        padded = node.value.lstrip("+-").isdigit()  # 010 is ten, not YAML 1.1's octal eight
        return int(node.value) if padded else self.construct_yaml_int(node)

    def construct_list(self, node: Any) -> list[Any]:
        return self.construct_sequence(node)

    def construct_document(self, node: Any) -> Any:
        for mapping in (each for each in _nodes(node) if isinstance(each, yaml.MappingNode)):
            seen = set()
            for key, _ in mapping.value:
                if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                    if key.value in seen:
                        problem = f"{key.value} is given twice"
                        raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                    seen.add(key.value)
        return super().construct_document(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_integer)
# ros2 launch writes a list in this way.
_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _Loader.construct_list)


def read_yaml(path: PathLike) -> Any:
    """The plain data (dicts, lists, text, numbers) in a YAML file; None if it is empty."""
    text, root = compose_yaml(path)
    return None if root is None else plain_data(path, root, text)


def compose_yaml(path: PathLike) -> tuple[str, Any]:
    """A file's text and its tree of nodes. Comments may be in any code page."""
    text = read_text(path, lenient=True)
    if text.rstrip().endswith("\n---"):  # how `ros2 topic echo` ends a message
        text = text.rstrip()[:-3]
    with _explained(path, text):
        root = yaml.compose(text, _Loader)
        for node in _nodes(root):
            if isinstance(node, yaml.ScalarNode) and UNREADABLE in node.value:
                raise unreadable_line(path, node.start_mark.line + 1)
    return text, root


def plain_data(path: PathLike, node: Any, text: str = "") -> Any:
    """The value of a node of :func:`compose_yaml`."""
    with _explained(path, text):
        return _Loader("").construct_document(node)


def _nodes(root: Any) -> Iterator[Any]:
    # A few aliases can stand for billions of values, or for a list that holds itself.
    waiting, count = [root], 0
    while waiting:
        yield (item := waiting.pop())
        if isinstance(item, yaml.CollectionNode):
            mapping = isinstance(item, yaml.MappingNode)
            waiting += [part for pair in item.value for part in pair] if mapping else item.value
            count += len(item.value)
        if count > MAX_YAML_VALUES:
            raise ValueError(f"it holds more than {MAX_YAML_VALUES:,} values")


@contextlib.contextmanager
def _explained(path: PathLike, text: str) -> Iterator[None]:
    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}," if error.problem_mark else ""
        odd_spaces = "\t" in text or "\N{NO-BREAK SPACE}" in text
        remedy = "replace tabs and no-break spaces with spaces" if odd_spaces else "correct it"
        remedy += ", and save the file as UTF-8" * (UNREADABLE in text)
        raise FileError(f"{path}{line} is not plain YAML: {error.problem}; {remedy}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, RecursionError) as error:
        problem = str(error).partition("\n")[0]
        raise FileError(f"{path} is not plain YAML: {problem}; check the file") from None
