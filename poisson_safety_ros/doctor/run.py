"""Runs the checks, and prints each finding as it comes."""

from collections.abc import Iterable, Iterator

from ..errors import UnavailableError
from .findings import Finding, Verdict
from .installation_checks import check_installation


def run_checks(only: str | None, namespace: str, seconds: float) -> int:
    """Check the ``installation``, the ``graph`` or both, and return how many checks failed."""
    failures = 0
    if only != "graph":
        failures += _show("Installation", check_installation())
    if only != "installation":
        failures += _show("Running graph", _check_graph(namespace, seconds))
    print(f"{failures} to fix." if failures else "No check failed.")
    return failures


def _show(heading: str, findings: Iterable[Finding]) -> int:
    print(heading, flush=True)
    failures = 0
    for finding in findings:
        print(finding, flush=True)
        failures += finding.verdict is Verdict.FAIL
    return failures


def _check_graph(namespace: str, seconds: float) -> Iterator[Finding]:
    try:
        from ..nodes.graph.probe import take_snapshot
        from ..nodes.interface.catalogue import EXECUTABLES
        from .graph_checks import check_graph

        graph = take_snapshot(EXECUTABLES, namespace, seconds)
    except ImportError as error:
        yield Finding(Verdict.ABSENT, "Nodes", f"not looked for ({error})", "fix the installation")
    except UnavailableError as error:
        yield Finding(Verdict.FAIL, "Nodes", str(error))
    else:
        yield from check_graph(graph)
