"""Runs the checks, and prints each finding as it comes."""

from collections import Counter
from collections.abc import Iterable, Iterator

from ..errors import UnavailableError
from .findings import Finding, Verdict
from .installation_checks import check_installation


def run_checks(only: str | None, namespace: str, seconds: float) -> int:
    """Check the ``installation``, the ``graph`` or both, and return how many checks failed."""
    counts: Counter[Verdict] = Counter()
    if only != "graph":
        counts += _show("Installation", check_installation())
    if only != "installation":
        counts += _show("Running graph", _check_graph(namespace, seconds))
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
