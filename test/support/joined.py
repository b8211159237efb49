"""Two cameras on opposite corners of one floor, as rigs and as files."""

from support.cameras import LENS, Rig

from poisson_safety_ros.perception.camera.calibration_file import save_camera
from poisson_safety_ros.perception.camera.model import Camera
from poisson_safety_ros.perception.camera.reference import save_reference

CAMERAS = {
    "south": Camera.looking_at(LENS, (1.5, -0.6, 3.4), (1.5, 1.5)),
    "east": Camera.looking_at(LENS, (3.9, 1.5, 3.4), (1.5, 1.5)),
}


def write_cameras(folder):
    """The parameters that join them, and each one's renderer by its topic."""
    renderers = {}
    for name, camera in CAMERAS.items():
        renderers[f"/{name}/image_raw"] = renderer = Rig(camera=camera).renderer
        save_camera(folder / f"{name}.yaml", camera)
        save_reference(folder / f"{name}.png", renderer.empty_room())
    parameters = {
        "cameras": " ".join(renderers),
        "calibration_file": str(folder / "{camera}.yaml"),
        "reference_image": str(folder / "{camera}.png"),
    }
    return parameters, renderers
