"""A claim of the paper beside what was measured."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    """``holds`` is worked out from the same numbers as ``measured``, never written in."""

    statement: str
    measured: str
    holds: bool


def table(claims: Iterable[Claim]) -> str:
    """The claims in Markdown, as docs/paper.md shows them."""
    rows = (
        f"| {c.statement} | {c.measured} | {'yes' if c.holds else '**no**'} |\n" for c in claims
    )
    return "| The paper says | Measured here | Reproduces |\n|---|---|---|\n" + "".join(rows)
