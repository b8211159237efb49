"""The robot's pose in a bag, from a topic or from TF."""

import contextlib
import itertools
from typing import Any

from scipy.spatial.transform import Rotation

from ...errors import FileError, InputError
from ...messages.commands import BODY_FRAME
from ...messages.header import frame_of, stamp_of
from ...messages.poses import POSE_TYPES, read_pose
from ...messages.transforms import TransformTree
from ...pose.readings import PoseReading, PoseSettings, body_pose
from .reader import Bag, Record, Topic
from .stamps import stamp_offset
from .topics import listing, named, of_kind, one_of

_TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_BODY_FRAMES = ("base_link", "base_footprint", "base", "body", "pelvis")
_TF_PREVIEW = 3000  # messages read ahead to learn the shape of the tree


class BagPoses:
    """Finds the pose, and reads it from the records of ``topics``.

    A pose in ``wanted_frame``, the frame of the obstacles, is preferred. A topic is preferred to
    TF, because the live nodes read a topic. ``body_frame`` must be in TF, whereas
    ``usual_body`` is only tried first.

    Attributes:
        topic: The topic that carries the pose, which may be TF.
        frame: The frame that the pose is in.
        body_frame: The robot's frame in TF; empty if it is not there.
        has_tf: Whether the bag holds any TF.
        tree: TF, as far as it has been read.
    """

    def __init__(
        self,
        bag: Bag,
        settings: PoseSettings,
        asked: str | None = None,
        body_frame: str | None = None,
        wanted_frame: str = "",
        usual_body: str = BODY_FRAME,
    ) -> None:
        self._bag, self._settings = bag, settings
        transforms = of_kind(bag, _TF_TYPES)
        self._static = [topic.name for topic in transforms if topic.name.endswith("tf_static")]
        self._moving = [topic for topic in transforms if topic.name not in self._static]
        self.has_tf = bool(transforms)
        self.rewind()
        self._moves = self._preview()
        self.body_frame = self._find_body(body_frame, usual_body)
        self.topic = self._find_topic(asked, wanted_frame)
        self.from_tf = self.topic.kind in _TF_TYPES
        if self.from_tf:
            self.frame = self._tf_frame(wanted_frame)
            # Localisation post-dates its links, so the pose is timed by the one next to the body.
            ancestry = self.tree.ancestry(self.body_frame)
            self._timing = next(frame for frame in ancestry if frame in self._moves)
        else:
            self.frame = self._frame_of(self.topic)
            child = getattr(bag.first(self.topic.name), "child_frame_id", "").lstrip("/")
            self.body_frame = self.body_frame or child

    def topics(self, with_tf: bool = False) -> set[str]:
        """The topics whose records :meth:`read` needs; ``with_tf`` keeps ``tree`` up to date."""
        moving = self._moving if with_tf or self.from_tf else ()
        return {self.topic.name, *(topic.name for topic in moving)}

    def rewind(self) -> None:
        """Go back to the start. Static transforms hold from there, whenever they were recorded."""
        self.tree = TransformTree()
        for record in self._bag.records(self._static):
            with contextlib.suppress(InputError):
                self.tree.add(record.decode(), static=True)

    def read(self, record: Record) -> PoseReading | None:
        """The pose in a record, if it holds one."""
        message = record.decode()
        if record.kind not in _TF_TYPES:
            return read_pose(message, self._settings)
        self.tree.add(message)
        for link in message.transforms if self.from_tf else ():
            if link.child_frame_id.lstrip("/") == self._timing:
                return self._look_up(stamp_of(link))
        return None

    def clock_offset(self) -> float:
        """How far the recorder's clock was ahead of the pose's, or 0 if they were one clock."""
        return stamp_offset(self._bag, self.topic) or 0.0

    def _look_up(self, stamp: float) -> PoseReading | None:
        matrix = self.tree.lookup(self.frame, self.body_frame, stamp)
        if matrix is None:
            return None
        turn = Rotation.from_matrix(matrix[:3, :3]).as_quat().tolist()
        return body_pose(
            tuple(matrix[:3, 3].tolist()), tuple(turn), stamp, self.frame, self._settings
        )

    def _preview(self) -> set[str]:
        moves: set[str] = set()
        records = self._bag.records([topic.name for topic in self._moving])
        for record in itertools.islice(records, _TF_PREVIEW):
            with contextlib.suppress(InputError):
                self.tree.add(message := record.decode())
                moves.update(link.child_frame_id.lstrip("/") for link in message.transforms)
        return moves

    def _find_body(self, asked: str | None, usual: str) -> str:
        frames = sorted({*self.tree.parents, *self.tree.parents.values()})
        if asked and frames and asked.lstrip("/") not in frames:
            known = ", ".join(frames[:20])
            raise FileError(f"TF has no frame {asked!r} (it has {known}); correct --body-frame")
        for name in (asked.lstrip("/"),) if asked else (usual.lstrip("/"), *_BODY_FRAMES):
            called = [frame for frame in frames if ("/" + frame).endswith("/" + name)]
            if name in frames or len(called) == 1:
                return name if name in frames else called[0]
        return ""

    def _find_topic(self, asked: str | None, wanted: str) -> Topic:
        bag = self._bag
        if asked:
            return named(bag, asked, (*POSE_TYPES.values(), *_TF_TYPES), "--pose")
        candidates = [
            topic
            for topic in of_kind(bag, POSE_TYPES.values())
            if not any(word in topic.name for word in ("goal", "initialpose", "amcl_pose"))
        ]
        in_frame = [topic for topic in candidates if wanted and self._frame_of(topic) == wanted]
        joined = wanted in self.tree.ancestry(self.body_frame)[1:]
        if in_frame or (candidates and not (joined and self._moving)):
            return one_of(in_frame or candidates, ("pose", "odom"), "pose", "--pose")
        if self._moving:
            return one_of(self._moving, ("tf",), "pose", "--pose")
        raise FileError(
            f"{bag.path} has no pose, odometry or TF (it has {listing(bag.topics.values())}); "
            "record the robot's pose too"
        )

    def _tf_frame(self, wanted: str) -> str:
        ancestry = self.tree.ancestry(self.body_frame)
        if not self._moves.intersection(ancestry):
            moving = ", ".join(sorted(self._moves)[:20]) or "none"
            raise FileError(
                f"cannot tell which TF frame is the robot (moving frames: {moving}); name it "
                "with --body-frame"
            )
        if wanted in ancestry[1:]:
            return wanted
        # For a map built from the robot's own sensors, odometry is better: it never jumps.
        return next((frame for frame in ancestry if frame.endswith("odom")), ancestry[-1])

    def _frame_of(self, topic: Topic) -> str:
        message: Any = self._bag.first(topic.name)
        if message is None:
            raise FileError(
                f"cannot decode {topic.name}, a {topic.kind}; if the bag lacks that type's "
                "definition, pick another topic with --pose"
            )
        return self._settings.pose_frame or frame_of(message)
