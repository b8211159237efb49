"""Runs the checks, and prints each finding as it comes."""

import textwrap
from collections import Counter
from collections.abc import Iterable

from ..errors import UnavailableError
from ..nodes.graph.snapshot import Snapshot
from ..nodes.interface.catalogue import EXECUTABLES
from .findings import Finding, Verdict
from .graph_checks import check_graph
from .installation_checks import check_installation
from .suggestion import SURVEYED_TYPES, suggest_parameters


def run_checks(only: str | None, namespace: str, seconds: float) -> int:
    """Check the ``installation``, the ``graph`` or both, and return how many checks failed."""
    counts: Counter[Verdict] = Counter()
    if only != "graph":
        counts += _show("Installation", check_installation())
    if only != "installation":
        graph, findings = _check_graph(namespace, seconds)
        counts += (seen := _show("Running graph", findings))
        if graph and graph.offers and (seen[Verdict.FAIL] or not graph.nodes):
            print("A parameter file for the topics that were found; --parameters prints it alone")
            print(textwrap.indent(suggest_parameters(graph), "  "))
    failures, warnings = counts[Verdict.FAIL], counts[Verdict.WARN]
    ending = f" Read the {warnings} warning{'s' * (warnings > 1)} above." * bool(warnings)
    print((f"{failures} to fix." if failures else "No check failed.") + ending)
    return failures


def _show(heading: str, findings: Iterable[Finding]) -> Counter[Verdict]:
    print(heading, flush=True)
    counts: Counter[Verdict] = Counter()
    for finding in findings:
        print(finding, flush=True)
        counts[finding.verdict] += 1
    return counts


def parameters_for_graph(namespace: str) -> str:
    """A parameter file for the topics that are published now."""
    return suggest_parameters(_snapshot(namespace, 0.0))


def _check_graph(namespace: str, seconds: float) -> tuple[Snapshot | None, Iterable[Finding]]:
    try:
        graph = _snapshot(namespace, seconds)
    except UnavailableError as error:
        absent = isinstance(error.__cause__, ImportError)
        return None, [Finding(Verdict.ABSENT if absent else Verdict.FAIL, "Nodes", str(error))]
    return graph, check_graph(graph)


def _snapshot(namespace: str, seconds: float) -> Snapshot:
    try:
        from ..nodes.graph.probe import take_snapshot
    except ImportError as error:
        raise UnavailableError(f"not looked for ({error}); source ROS first") from error
    return take_snapshot(EXECUTABLES, namespace, seconds, SURVEYED_TYPES)
