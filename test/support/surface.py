"""What the package offers, as plain data. test/fixtures/surface_v1.yaml is the first release's."""

import argparse
import dataclasses
import enum
import importlib
import inspect
import pkgutil
from xml.etree import ElementTree

PACKAGE = "poisson_safety_ros"


def resolve(path):
    return pkgutil.resolve_name(f"{PACKAGE}.{path}")


def signature(function, with_defaults=True):
    """Each parameter as ``name``, ``name=default``, ``*name``, ``**name`` or ``*, name``."""
    prefixes = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "*, "}
    words = []
    for name, each in inspect.signature(function).parameters.items():
        word = prefixes.get(each.kind.name, "") + name
        if each.default is not each.empty:
            literal = isinstance(each.default, (bool, int, float, str, tuple, type(None)))
            word += "=" + (repr(each.default) if literal and with_defaults else "...")
        if name != "self":
            words.append(word)
    return words


def attributes(cls):
    """The public fields, properties and methods that this package gives a class."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith(PACKAGE)]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def describe(thing):
    """An enum's members, or a callable's parameters, attributes, and its result's attributes."""
    if isinstance(thing, enum.EnumMeta):
        return {"members": {member.name: member.value for member in thing}}
    if not inspect.isclass(thing):
        result = inspect.signature(thing).return_annotation
        ours = inspect.isclass(result) and result.__module__.startswith(PACKAGE)
        return {"parameters": signature(thing), **({"result": attributes(result)} if ours else {})}
    if issubclass(thing, Exception):
        return {"attributes": attributes(thing)}
    # The default of a declared setting may be tuned, as that of a node's parameter may.
    tunable = dataclasses.is_dataclass(thing) and hasattr(thing, "declarations")
    return {"parameters": signature(thing, not tunable), "attributes": attributes(thing)}


def arguments(command):
    """A subcommand's flags by each spelling, and its positional arguments as #0, #1 and so on."""
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"{PACKAGE}.cli.{command}").add_arguments(parser)
    positional = [action for action in parser._actions if not action.option_strings]
    return {
        name: {
            "nargs": action.nargs,
            "required": action.required,
            "choices": action.choices and sorted(action.choices),
        }
        for action in parser._actions
        for name in action.option_strings or [f"#{positional.index(action)}"]
    }


def launch_arguments(file):
    """The arguments of a launch file and of those that it includes, each with its choices."""
    root, found = ElementTree.parse(file).getroot(), {}
    for include in root.iter("include"):
        if include.get("file").endswith(".xml"):
            found |= launch_arguments(file.with_name(include.get("file").rpartition("/")[2]))
    for each in root.iter("arg"):
        if "value" not in each.attrib:
            choices = sorted(choice.get("value") for choice in each.iter("choice"))
            found[each.get("name")] = {"required": "default" not in each.attrib, "choices": choices}
    return found
