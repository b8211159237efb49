"""The camera pipeline on real footage, checked against a detector's boxes (model-labelled).

It needs the extras. --lab names a folder with cam1, cam2, ..., each of which holds background.avi
(the empty room), video.avi (a seated person) and config.xml (OpenCV's calibration, in millimetres
with z down).
"""

import argparse
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from poisson_safety_ros import OccupancyMap, Robot, SafetyFilter, Synthesizer
from poisson_safety_ros.errors import InputError
from poisson_safety_ros.maps.distance import distance_to_cells
from poisson_safety_ros.perception.camera.columns import Columns
from poisson_safety_ros.perception.camera.footage import Footage
from poisson_safety_ros.perception.camera.lens import Intrinsics
from poisson_safety_ros.perception.camera.model import Camera
from poisson_safety_ros.perception.camera.people import Detector, PersonDetector
from poisson_safety_ros.perception.camera.pipeline import CameraPipeline, View
from poisson_safety_ros.perception.camera.settings import CameraSettings
from poisson_safety_ros.perception.joining.join import Join
from poisson_safety_ros.perception.joining.settings import JoinSettings

DATA = Path(__file__).resolve().parents[2] / "shared/data"
INTEL = "camera/intel_one_by_one/one-by-one-person-detection.mp4"
DETECTOR = "facebook/detr-resnet-50"
GO2 = Robot.preset("go2")

# That video has no calibration. This guess makes its people about 1.8 m tall.
INTEL_CAMERA = Camera.looking_at(
    Intrinsics(768, 432, (700.0, 700.0), (383.5, 215.5)), (0.0, 0.0, 2.0), (0.0, 5.5)
)
INTEL_FLOOR = CameraSettings(
    floor_area=(-2.5, 2.2, 2.5, 4.6), remove_robot=False, reject_repeats=False
)
INTEL_SPOTS = (-1.2, 3.0, -0.5, 3.3, -1.2, 4.0, 1.0, 3.0, 1.3, 3.8)
LAB_FLOOR = CameraSettings(floor_area=(-1.5, -2.0, 2.5, 2.0), remove_robot=False)
# The chair's legs and the toes, model-labelled in the images of cam1 to cam3.
LAB_CONTACTS = np.array(
    [(0.10, -0.17), (0.58, -0.20), (0.56, 0.28), (0.13, 0.29), (0.21, -0.51), (0.43, -0.51)]
)
_AWAY = 0.3  # m from the cells that a person's box can mark; the chair is nearer


class Score(NamedTuple):
    """A frame's people, how many of them stand on free floor, and the share of the rest marked."""

    people: int
    freed: int
    marked: float


def blocked(grid: OccupancyMap, points: np.ndarray) -> np.ndarray:
    """Whether each point is on a cell that is not free."""
    columns, rows = np.round(grid.geometry.to_cells(points)).astype(int).T
    return (grid.occupied | grid.unknown)[rows, columns]


class Judge:
    """Holds one camera's grids against boxes in its frames."""

    def __init__(self, pipeline: CameraPipeline) -> None:
        self.camera, self.geometry = pipeline.camera, pipeline.settings.geometry
        self.columns = Columns(self.camera, self.geometry, pipeline.settings.obstacle_height)

    def away(self, boxes: np.ndarray) -> np.ndarray:
        lens = self.camera.intrinsics
        inside = np.zeros((lens.height, lens.width), dtype=bool)
        for x0, y0, x1, y1 in boxes.clip(0).astype(int):
            inside[y0 : y1 + 1, x0 : x1 + 1] = True
        gap = distance_to_cells(self.columns.touching(inside), walled=False)
        return self.columns.in_view & (gap * self.geometry.resolution > _AWAY)

    def score(self, grid: OccupancyMap, boxes: np.ndarray) -> Score:
        """The floor under a person is that just above the middle of their box's lower edge."""
        feet = boxes @ np.array([(0.5, 0.0), (0.0, 0.05), (0.5, 0.0), (0.0, 0.95)])
        feet = np.array([self.camera.to_floor(pixel) for pixel in feet]).reshape(-1, 2)
        feet = feet[self.geometry.contains(feet)]
        marked = (grid.occupied | grid.unknown)[self.away(boxes)].mean()
        return Score(len(feet), np.count_nonzero(~blocked(grid, feet)), marked)


def score_intel(
    path: Path, detector: Detector, count: int, settings: CameraSettings = INTEL_FLOOR
) -> list[Score | None]:
    """``count`` evenly spaced frames, with None for each fault, which gives no grid."""
    video, pipeline = Footage(path), CameraPipeline(GO2, settings, INTEL_CAMERA)
    if settings.segmenter == "background" or settings.sam2_prompt == "boxes":
        empty = [frame.image for frame in video.frames(30, 0, 30)]
        pipeline.set_reference(pipeline.learn_reference(empty, 0))
    judge, scores = Judge(pipeline), []
    for frame in video.frames(count, 30):
        try:
            grid = pipeline.update(frame.image, frame.time).grid
        except InputError:
            scores.append(None)
        else:
            scores.append(judge.score(grid, detector.boxes(frame.image)))
    return scores


def berth(grid: OccupancyMap, robot: Robot, cells: np.ndarray) -> float:
    """The least gap in metres that h > 0 leaves between a disc and ``cells``."""
    safe = Synthesizer(robot).update(grid).h > 0.0
    return float(distance_to_cells(cells, False)[safe].min()) * grid.resolution - robot.radius


def intel_berths(path: Path, detector: Detector) -> tuple[float, float]:
    """For a man at the table, and for the table alone. It is painted out of the reference."""
    video = Footage(path)
    room, table, man = (next(video.frames(1, n, n + 1)).image for n in (0, 30, 320))
    painted = np.zeros(room.shape[:2], np.uint8)
    painted[75:150, 380:525] = painted[150:340, 430:465] = painted[260:340, 390:495] = 1
    room = cv2.inpaint(room, painted, 3, cv2.INPAINT_TELEA)
    pipeline = CameraPipeline(GO2, INTEL_FLOOR, INTEL_CAMERA, room, detector=detector)
    table, man = pipeline.update(table, 0.0), pipeline.update(man, 9.0)
    people = pipeline.sight(man).people
    return berth(man.grid, GO2, people), berth(table.grid, GO2, table.grid.occupied)


def lab_camera(folder: Path) -> Camera:
    file = cv2.FileStorage(str(folder / "config.xml"), cv2.FILE_STORAGE_READ)
    names = ("CameraMatrix", "DistortionCoeffs", "RotationVector", "TranslationVector")
    matrix, distortion, turn, shift = (file.getNode(name).mat().ravel() for name in names)
    rotation = np.diag((1.0, -1.0, -1.0)) @ Rotation.from_rotvec(turn).as_matrix().T
    height, width = next(Footage(folder / "video.avi").frames(1, 0, 1)).image.shape[:2]
    lens = Intrinsics.from_matrix(width, height, matrix, distortion, "plumb_bob")
    return Camera(lens, -rotation @ shift / 1000.0, Rotation.from_matrix(rotation).as_quat())


def standing(grids: Sequence[tuple[OccupancyMap, float]]) -> tuple[int, float]:
    """How many Go2s fit on a 25 cm lattice, and the fastest command that any of them gets."""
    synthesizer = Synthesizer(GO2)
    fields = [synthesizer.update(grid, stamp) for grid, stamp in grids]
    x0, y0, x1, y1 = LAB_FLOOR.floor_area
    count, fastest = 0, 0.0
    for x, y in itertools.product(np.arange(x0, x1, 0.25), np.arange(y0, y1, 0.25)):
        safety = SafetyFilter(GO2)
        steps = (safety.step(one, (x, y, 0.0), (0.0, 0.0, 0.0), one.stamp) for one in fields)
        if next(steps).h > 0.0:
            count += 1
            fastest = max(fastest, *(np.abs(step.command).max() for step in steps))
    return count, fastest


def _patch(grids: Sequence[tuple[OccupancyMap, float]]) -> str:
    area = np.median([grid.occupied.sum() for grid, _ in grids]) * grids[0][0].resolution ** 2
    covered = min(blocked(grid, LAB_CONTACTS).sum() for grid, _ in grids)
    count, fastest = standing(grids)
    return f"{count} | {fastest:.2f} | {area:.2f} | {covered} of {len(LAB_CONTACTS)} |"


def report_lab(folder: Path, detector: Detector) -> None:
    """Every fifth frame, which is 10 Hz. The person sits still, so one frame's box serves all."""
    print("| Camera | Reference | Frames with a phantom | Most floor marked ", end="")
    print("| Person on free floor | Go2s | Fastest command | Patch (m²) | Contacts covered |")
    print("|---" * 9 + "|")
    watched: dict[str, tuple[CameraPipeline, list[View]]] = {}
    for home in sorted(folder.glob("cam*")):
        empty = [frame.image for frame in Footage(home / "background.avi").frames(30)]
        frames = list((video := Footage(home / "video.avi")).frames(len(video) // 5 + 1))
        pipeline = CameraPipeline(GO2, LAB_FLOOR, lab_camera(home))
        judge, boxes = Judge(pipeline), detector.boxes(frames[0].image)
        rooms = {"one image": empty[-1], "learnt": pipeline.learn_reference(empty, 0.0)}
        for kind, room in rooms.items():
            pipeline.set_reference(room)
            views = [pipeline.update(frame.image, frame.time) for frame in frames]
            people, freed, marked = np.transpose([judge.score(view.grid, boxes) for view in views])
            print(
                f"| {home.name} | {kind} | {np.count_nonzero(marked)} of {len(marked)} "
                f"| {marked.max():.2%} | {freed.sum():.0f} of {people.sum():.0f} | "
                + _patch([(view.grid, view.stamp) for view in views])
            )
        watched[home.name] = pipeline, views

    join = Join(GO2, JoinSettings(), LAB_FLOOR, {n: p.in_view for n, (p, _) in watched.items()})
    grids, disputes = [], 0
    for index in range(len(frames)):
        for name, (pipeline, views) in watched.items():
            joined = join.add_sight(name, pipeline.sight(views[index]), views[index].stamp)
        if joined:
            grids.append(joined)
            disputes += bool(join.problems)
    print(f"| All | learnt | | | | {_patch(grids)}")
    print(f"\nThe cameras contradicted each other in {disputes} of {len(grids)} grids.")


def report_intel(path: Path, detector: Detector, count: int) -> None:
    print("| Segmenter | Frames | Faults | People | On free floor ", end="")
    print("| Floor away from them marked | At most | Over 2% |\n" + "|---" * 8 + "|")
    sam2 = INTEL_FLOOR.replace(segmenter="sam2", sam2_device="auto", floor_points=INTEL_SPOTS)
    for settings, frames in (
        (INTEL_FLOOR, count),
        (sam2, count // 3),
        (sam2.replace(sam2_prompt="boxes"), count // 3),
    ):
        name = "background" if settings is INTEL_FLOOR else f"sam2, {settings.sam2_prompt}"
        scores = score_intel(path, detector, frames, settings)
        people, freed, marked = np.transpose([score for score in scores if score])
        print(
            f"| {name} | {len(scores)} | {scores.count(None)} | {people.sum():.0f} "
            f"| {freed.sum():.0f} | {marked.mean():.2%} | {marked.max():.1%} "
            f"| {np.count_nonzero(marked > 0.02)} |",
            flush=True,
        )
    person, table = intel_berths(path, detector)
    print(f"\nh = 0 keeps a Go2 {person:.2f} m from the person, and {table:.2f} m from the table.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 frames of the video, not 100")
    parser.add_argument("--intel", type=Path, default=DATA / INTEL, help="Intel's sample video")
    parser.add_argument("--lab", type=Path, help="footage of calibrated cameras, in its place")
    arguments = parser.parse_args()
    # A low bar, since a head or a leg at the image's edge scores little.
    detector = PersonDetector(CameraSettings(person_detector=DETECTOR, person_min_score=0.3))
    if arguments.lab:
        report_lab(arguments.lab, detector)
    else:
        report_intel(arguments.intel, detector, 10 if arguments.quick else 100)


if __name__ == "__main__":
    main()
