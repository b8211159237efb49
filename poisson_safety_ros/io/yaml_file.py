"""YAML files, read as ROS reads them."""

from typing import Any

import yaml

from ..errors import FileError
from .text import NUMBER, PathLike, read_text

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

    def compose_mapping_node(self, anchor: Any) -> Any:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    problem = f"{key.value} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return node

    def construct_document(self, node: Any) -> Any:
        # A few aliases can stand for billions of values, or for a list that holds itself.
        waiting, count = [node], 0
        while waiting:
            item = waiting.pop()
            if isinstance(item, yaml.CollectionNode):
                mapping = isinstance(item, yaml.MappingNode)
                waiting += [part for pair in item.value for part in pair] if mapping else item.value
                count += len(item.value)
            if count > MAX_YAML_VALUES:
                raise ValueError(f"it holds more than {MAX_YAML_VALUES:,} values")
        return super().construct_document(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_integer)


def read_yaml(path: PathLike) -> Any:
    """The plain data (dicts, lists, text, numbers) in a YAML file; None if it is empty."""
    text = read_text(path)
    if text.rstrip().endswith("\n---"):  # how `ros2 topic echo` ends a message
        text = text.rstrip()[:-3]
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}," if error.problem_mark else ""
        problem = str(error.problem)
        odd_spaces = "\t" in text or "\N{NO-BREAK SPACE}" in text
        remedy = "replace tabs and no-break spaces with spaces" if odd_spaces else "correct it"
        raise FileError(f"{path}{line} is not plain YAML: {problem}; {remedy}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, RecursionError) as error:
        problem = str(error).partition("\n")[0]
        raise FileError(f"{path} is not plain YAML: {problem}; check the file") from None
