"""The repairs that the clients make to the SDK. It starts once per process, hence the child."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.stand_in import StandInRobot

from poisson_safety_ros.unitree.clients import encode_in_turn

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


@pytest.mark.extras
def test_requests_that_are_encoded_at_once_do_not_overwrite_each_other(monkeypatch):
    pytest.importorskip("unitree_sdk2py")
    from unitree_sdk2py.idl.unitree_api.msg import dds_ as api

    header = api.RequestHeader_(
        api.RequestIdentity_(1, 1008), api.RequestLease_(0), api.RequestPolicy_(0, True)
    )
    requests = [api.Request_(header, str(index), []) for index in range(400)]
    expected, kind = [request.serialize() for request in requests], type(requests[0])
    monkeypatch.setattr(kind, "serialize", kind.serialize)  # so that it is restored
    encode_in_turn(kind)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as threads:
            assert list(threads.map(kind.serialize, requests)) == expected
    finally:
        sys.setswitchinterval(interval)
