"""Which sensors are joined."""

import re
from dataclasses import dataclass

from ...errors import SettingError
from ...settings import Settings, setting
from ..camera.settings import CameraSettings

_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_NAME = "{camera}"
_OWN_FILES = ("calibration_file", "reference_image")


@dataclass(frozen=True)
class JoinSettings(Settings):
    """What is added to the sensor that ``source`` names."""

    cameras: str = setting(
        "",
        "The image topics of fixed cameras, separated by spaces. They are joined with each other, "
        "and with the range sensor if source names one. In calibration_file and reference_image, "
        "{camera} stands for the topic's namespace.",
    )
    joined_map: str = setting(
        "", "A map_server map whose obstacles and unexplored cells are added to the grid."
    )
    sensor_timeout: float = setting(
        0.5, "A joined sensor whose newest data is older than this is silent.", unit="s", above=0.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for topic in self.topics:
            if not _TOPIC.fullmatch(topic):
                raise SettingError(
                    f"cameras has {topic!r}, which is no topic name; write, for example, "
                    '"/left/image_raw /right/image_raw"'
                )
        names = [camera_name(topic) for topic in self.topics]
        if len(set(names)) < len(names):
            raise SettingError(
                f"cameras is {self.cameras!r}, but each camera must have a namespace of its own"
            )

    @property
    def topics(self) -> list[str]:
        """Those in ``cameras``."""
        return self.cameras.replace(",", " ").split()

    def each_camera(self, shared: CameraSettings) -> list[tuple[str, CameraSettings]]:
        """Each camera's topic and its own settings. Without ``cameras`` there is one, on image."""
        files = {name: getattr(shared, name) for name in _OWN_FILES}
        for name, path in files.items():
            if len(self.topics) > 1 and path and _NAME not in path:
                raise SettingError(
                    f"{name} is {path!r} for all cameras; put {_NAME} in it, which stands for "
                    + ", ".join(map(camera_name, self.topics))
                )

        def own(topic: str) -> CameraSettings:
            name = camera_name(topic)
            return shared.replace(**{key: path.replace(_NAME, name) for key, path in files.items()})

        return [(topic, own(topic)) for topic in self.topics or ["image"]]


def camera_name(topic: str) -> str:
    """``left`` for /left/image_raw, and ``left_color`` for /left/color/image_raw/compressed."""
    return beside(topic, "").strip("/").replace("/", "_") or "camera"


def beside(topic: str, name: str) -> str:
    """The topic called ``name`` in the namespace of an image topic."""
    space, slash, _ = topic.removesuffix("/compressed").rpartition("/")
    return space + slash + name
