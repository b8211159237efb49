"""The arguments that several subcommands share."""

import argparse
from pathlib import Path


def add_bag_arguments(parser: argparse.ArgumentParser) -> None:
    """The bag, the parameter file, and where the pose is."""
    parser.add_argument(
        "bag", type=Path, metavar="BAG", help="a bag's folder, or a .mcap, .db3 or .bag file"
    )
    parser.add_argument("--params", type=Path, metavar="FILE", help="the nodes' parameter file")
    parser.add_argument("--pose", metavar="TOPIC", help="the robot's pose; /tf to take it from TF")
    parser.add_argument("--body-frame", metavar="FRAME", help="the robot's frame in TF")


def add_output_arguments(parser: argparse.ArgumentParser, default: str, contents: str) -> None:
    """The folder for the results, and whether earlier ones may be replaced."""
    meaning = f"folder for {contents} (default: {default})"
    parser.add_argument("--out", type=Path, default=Path(default), metavar="DIR", help=meaning)
    parser.add_argument("--overwrite", action="store_true", help="replace those files in DIR")


def printable(text: str) -> str:
    """Text from a bag, without the control characters that a terminal would act on."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
