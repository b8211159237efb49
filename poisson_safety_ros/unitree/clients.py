"""The calls made on Unitree's SDK. None of them changes the robot's posture or mode.

The SDK is imported only when a client is made, which happens once, in a process of its own.
"""

import json
import re
import socket
import threading
from typing import Any, Protocol

from ..errors import SettingError, UnavailableError
from ..robot import STOP, Command
from .settings import BridgeSettings

INSTALL_HINT = "install unitree_sdk2_python as docs/bringup.md describes"
G1_GET_FSM_ID = 7001


class Client(Protocol):
    """Each call may block for twice ``link_timeout``, and returns the SDK's code: 0 is success."""

    def ping(self) -> int:
        """Ask for a reply, and nothing else."""

    def move(self, command: Command) -> int:
        """Follow a velocity. Success need not mean that the robot heard."""

    def stop(self) -> int:
        """Follow a zero velocity. Success means that the robot replied."""

    def halt(self) -> int:
        """The robot's own stop call, for an emergency."""

    def mode(self) -> int | None:
        """Not a code, but the id of the robot's mode, if it tells."""


class Go2Client:
    def __init__(self, settings: BridgeSettings) -> None:
        join_network(settings.network_interface, settings.sdk_domain)
        from unitree_sdk2py.go2.sport import sport_client

        sport_client.SPORT_SERVICE_NAME = settings.service_name  # the constructor takes none
        self._sdk = sport_client.SportClient()
        self._sdk.SetTimeout(settings.link_timeout)
        self._sdk.Init()

    def ping(self) -> int:
        return int(self._sdk.GetServerApiVersion()[0])

    def move(self, command: Command) -> int:
        return int(self._sdk.Move(*command))

    def stop(self) -> int:
        # Not StopMove, which also resets motion parameters that the operator may have chosen.
        return self.move(STOP) or self.ping()

    def halt(self) -> int:
        return int(self._sdk.StopMove())

    def mode(self) -> int | None:
        return None


class G1Client:
    """Uses ``SetVelocity`` alone: ``Move`` and ``StopMove`` drop the code and last too long."""

    def __init__(self, settings: BridgeSettings) -> None:
        join_network(settings.network_interface, settings.sdk_domain)
        from unitree_sdk2py.g1.loco import g1_loco_client

        g1_loco_client.LOCO_SERVICE_NAME = settings.service_name
        self._duration = settings.watchdog_timeout
        self._sdk = g1_loco_client.LocoClient()
        self._sdk.SetTimeout(settings.link_timeout)
        self._sdk.Init()

    def ping(self) -> int:
        return int(self._sdk.GetServerApiVersion()[0])

    def move(self, command: Command) -> int:
        return int(self._sdk.SetVelocity(*command, self._duration))

    def stop(self) -> int:
        return self.move(STOP)

    def halt(self) -> int:
        return self.stop()

    def mode(self) -> int | None:
        code, data = self._sdk._Call(G1_GET_FSM_ID, "{}")  # older SDKs have no GetFsmId
        try:
            return None if code else int(json.loads(data)["data"])
        except (ValueError, LookupError, TypeError):
            return None


def connect(model: str, settings: BridgeSettings) -> Client:
    """The client for a ``go2`` or a ``g1``."""
    return Go2Client(settings) if model == "go2" else G1Client(settings)


def check_interface(name: str) -> None:
    """Refuse an interface that is unset, where the SDK would pick one, or that does not exist."""
    names = [known for _, known in socket.if_nameindex()]
    if name not in names:
        cause = (
            f"there is no network_interface {name!r}" if name else "network_interface is not set"
        )
        raise SettingError(f"{cause}; name the one wired to the robot, from {', '.join(names)}")


def encode_in_turn(kind: Any) -> None:
    """Make an SDK type safe to send from several threads.

    Cyclone DDS encodes all samples of a type in one buffer, where a ping could overwrite a stop.
    """
    encode, lock = kind.serialize, threading.Lock()

    def in_turn(sample: Any, *arguments: Any, **options: Any) -> Any:
        with lock:
            return encode(sample, *arguments, **options)

    kind.serialize = in_turn


def join_network(interface: str, domain: int) -> None:
    """Start the SDK's DDS. A process can do this once."""
    check_interface(interface)
    try:
        from unitree_sdk2py.core import channel
        from unitree_sdk2py.idl.unitree_api.msg.dds_ import Request_
        from unitree_sdk2py.rpc.request_future import RequestFutureQueue
    except Exception as error:  # cyclonedds raises a class of its own when its library is missing
        raise UnavailableError(f"the Unitree SDK does not load ({error}); {INSTALL_HINT}") from None

    # Remove() removes nothing, so every call that timed out would be kept for ever. Get() pops.
    RequestFutureQueue.Remove = RequestFutureQueue.Get
    encode_in_turn(Request_)
    # The SDK traces to one fixed file, which a second user cannot write, and Cyclone DDS 0.10.2
    # aborts while tracing its configuration when a recent GCC has built it.
    channel.ChannelConfigHasInterface = re.sub(
        "<Tracing>.*</Tracing>", "", channel.ChannelConfigHasInterface, flags=re.DOTALL
    )
    try:
        channel.ChannelFactoryInitialize(domain, interface)
    except Exception:  # the SDK raises a bare one
        raise UnavailableError(
            f"DDS did not start on {interface}; check that it is up and has an IPv4 address"
        ) from None
