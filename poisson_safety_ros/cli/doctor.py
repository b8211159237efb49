"""``poisson-safety doctor``: checks the installation and a running graph. Exits 1 on a failure."""

import argparse
from collections.abc import Iterable, Iterator

from ..doctor.findings import Finding, Verdict
from ..doctor.installation_checks import check_installation
from ..errors import SettingError, UnavailableError

_PARTS = ("installation", "graph")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--only", choices=_PARTS, help="check one of the two")
    parser.add_argument("--namespace", default="", help="check only the nodes of one robot")
    parser.add_argument(
        "--duration", type=float, default=3.0, help="seconds to listen to the topics (default: 3)"
    )


def run(arguments: argparse.Namespace) -> int:
    if not 1.0 <= arguments.duration <= 600.0:
        raise SettingError(f"--duration is {arguments.duration:g}, but must be 1 to 600 seconds")
    failures = 0
    if arguments.only != "graph":
        failures += _show("Installation", check_installation())
    if arguments.only != "installation":
        failures += _show("Running graph", _check_graph(arguments.namespace, arguments.duration))
    print(f"{failures} to mend." if failures else "No check failed.")
    return int(failures > 0)


def _show(heading: str, findings: Iterable[Finding]) -> int:
    print(heading, flush=True)
    failures = 0
    for finding in findings:
        print(finding, flush=True)
        failures += finding.verdict is Verdict.FAIL
    return failures


def _check_graph(namespace: str, seconds: float) -> Iterator[Finding]:
    try:
        from ..doctor.graph_checks import check_graph
        from ..nodes.graph.probe import take_snapshot
        from ..nodes.interface.catalogue import EXECUTABLES

        graph = take_snapshot(EXECUTABLES, namespace, seconds)
    except ImportError as error:
        yield Finding(Verdict.ABSENT, "Nodes", f"not looked for ({error})", "mend the installation")
    except UnavailableError as error:
        yield Finding(Verdict.FAIL, "Nodes", str(error))
    else:
        yield from check_graph(graph)
