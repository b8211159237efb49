"""Which of a bag's topics are the cameras that the parameters name."""

from collections.abc import Sequence
from typing import NamedTuple

from ...errors import FileError
from ...messages.images import COMPRESSED_TYPE, IMAGE_TYPE
from ..bags import topics
from ..bags.reader import Bag, Topic


class BagCamera(NamedTuple):
    """A camera's name, its frames and its lens. With no frames in the bag, it was silent."""

    name: str
    images: Topic | None
    info: Topic | None


def camera_on(bag: Bag, images: Topic) -> BagCamera:
    """The camera whose frames are ``images``."""
    return BagCamera(images.name, images, topics.find_camera_info(bag, images))


def find_cameras(bag: Bag, names: Sequence[str]) -> list[BagCamera]:
    """The cameras on ``names``. A name may lack its namespace, or a recording's /compressed."""
    recorded = topics.of_kind(bag, (IMAGE_TYPE, COMPRESSED_TYPE))
    recorded = [topic for topic in recorded if not topic.name.endswith("/segmentation")]
    cameras = []
    for name in names:
        full = "/" + name.lstrip("/")
        found = (
            [topic for topic in recorded if topic.name == full]
            or [topic for topic in recorded if topic.name.endswith(full)]
            or [topic for topic in recorded if topic.name.endswith(f"{full}/compressed")]
            or recorded * (list(names) == ["image"])  # which a launch file has remapped
        )
        if len(found) > 1:
            raise FileError(f"{name} in cameras could be {topics.listing(found)}; name it in full")
        cameras.append(camera_on(bag, found[0]) if found else BagCamera(name, None, None))
    if not any(camera.images for camera in cameras):
        raise FileError(
            f"the bag has no images on {', '.join(names)}; for cameras it offers "
            + topics.listing(recorded)
        )
    return cameras
