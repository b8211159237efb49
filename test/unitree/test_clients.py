"""The repairs that the clients make to the SDK. It starts once per process, hence the child."""

import json
import subprocess
import sys

import pytest
from support.stand_in import StandInRobot

NOBODY_ANSWERS = """
import gc, json, os, sys
from poisson_safety_ros.unitree.clients import connect
from poisson_safety_ros.unitree.settings import BridgeSettings
client = connect(sys.argv[1], BridgeSettings(link_timeout=0.2, **json.loads(sys.argv[2])))
codes = [client.ping(), client.stop(), client.halt()]
futures = sum(type(each).__name__ == "RequestFuture" for each in gc.get_objects())
files = [os.path.realpath(f"/proc/self/fd/{fd}") for fd in os.listdir("/proc/self/fd")]
print(json.dumps({"codes": codes, "futures": futures, "files": files}))
"""


@pytest.mark.extras
@pytest.mark.parametrize("model", ["go2", "g1"])
def test_unanswered_calls_fail_and_leave_no_future_and_no_trace_file(tmp_path, model):
    with StandInRobot(tmp_path, model) as absent:
        words = [sys.executable, "-c", NOBODY_ANSWERS, model, json.dumps(absent.parameters)]
        output = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    result = json.loads(output.splitlines()[-1])
    assert result["codes"] == [3102] * 3
    assert result["futures"] == 0
    assert not [name for name in result["files"] if name.endswith("cdds.LOG")]
