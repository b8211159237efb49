"""The camera pipeline: safety and lost floor on rendered scenes, F1 on real video, and speed."""

import argparse
import math
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np

from poisson_safety_ros.io.image_file import read_image
from poisson_safety_ros.perception.camera.background import BackgroundSegmenter
from poisson_safety_ros.perception.camera.lens import Intrinsics
from poisson_safety_ros.perception.camera.model import Camera
from poisson_safety_ros.perception.camera.pipeline import CameraPipeline
from poisson_safety_ros.perception.camera.reference import average
from poisson_safety_ros.perception.camera.settings import CameraSettings
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.camera import Renderer
from poisson_safety_ros.sim.scene import Obstacle, Scene

SETTINGS = CameraSettings(obstacle_height=0.8)
CDNET = Path(__file__).resolve().parents[2] / "shared/data/camera/cdnet_highway"


def tilted_camera(random: np.random.Generator) -> Camera:
    """1280 x 720 with barrel distortion, 2.8 to 4 m up, 15 to 45 degrees from straight down."""
    height, tilt = random.uniform(2.8, 4.0), math.radians(random.uniform(15.0, 45.0))
    bearing, away = random.uniform(0.0, math.tau), height * math.tan(tilt)
    distortion = (random.uniform(-0.25, 0.0), 0.06, 0.001, -0.001, 0.0)
    lens = Intrinsics(1280, 720, (640.0, 640.0), (636.0, 364.0), distortion)
    position = (1.5 + away * math.cos(bearing), 1.5 + away * math.sin(bearing), height)
    return Camera.looking_at(lens, position, (1.5, 1.5))


def furniture(random: np.random.Generator, kind: int) -> list[Obstacle]:
    """A box, a person-sized cylinder, a thin pole, a table or chair, or a beam with no support."""
    centre, yaw = random.uniform(0.2, 2.8, 2), random.uniform(0.0, math.pi)
    if kind == 0:
        return [Obstacle.box(centre, random.uniform(0.1, 0.5, 2), yaw, top=random.uniform(0.05, 1))]
    if kind == 1:
        return [Obstacle.disc(centre, random.uniform(0.12, 0.22), top=random.uniform(1.2, 1.9))]
    if kind == 2:
        return [Obstacle.disc(centre, random.uniform(0.015, 0.03), top=random.uniform(0.3, 1.5))]
    top = random.uniform(0.4, 0.78)
    if kind == 3:
        size = random.uniform(0.35, 0.7, 2)
        feet = Obstacle.box(centre, size - 0.04, yaw).outline()
        legs = [Obstacle.box(foot, (0.03, 0.03), yaw, top=top - 0.03) for foot in feet]
        return [Obstacle.box(centre, size, yaw, bottom=top - 0.03, top=top), *legs]
    return [Obstacle.box(centre, (random.uniform(0.4, 1), 0.08), yaw, bottom=top - 0.05, top=top)]


def rendered_scene(seed: int) -> tuple[Renderer, Scene, Robot, tuple[float, ...], float]:
    """Four things of any colour, the robot clear of them, and the change of light."""
    random = np.random.default_rng(seed)
    camera, robot = tilted_camera(random), Robot.preset("g1" if seed % 4 == 3 else "go2")
    while True:
        scene = Scene((3, 3), [o for k in random.permutation(5)[:4] for o in furniture(random, k)])
        pose = (*random.uniform(0.6, 2.4, 2), random.uniform(-math.pi, math.pi))
        if scene.clearance(robot, pose) > SETTINGS.start_clearance + SETTINGS.floor_resolution:
            break
    colours = random.uniform(20, 240, (len(scene.obstacles), 3))
    grey = random.random(len(colours)) < 0.3  # greys are what a shadow can be mistaken for
    colours[grey] = colours[grey, :1]
    renderer = Renderer(
        camera,
        seed,
        noise=random.uniform(1.0, 5.0),
        shadow=random.uniform(0.15, 0.4),
        penumbra=random.uniform(0.02, 0.06),
        light=random.uniform(-0.5, 0.5, 2),
        palette=colours.tolist(),
    )
    return renderer, scene, robot, pose, random.uniform(0.75, 1.25)


def score_scene(seed: int) -> Counter[str]:
    """Cell counts for the first frame of one scene, judged by its exact geometry."""
    renderer, scene, robot, pose, brightness = rendered_scene(seed)
    reference = average([renderer.render(Scene((3, 3))) for _ in range(9)])
    pipeline = CameraPipeline(robot, SETTINGS, renderer.camera, reference)
    pipeline.add_pose(pose, 0.0)
    view = pipeline.update(renderer.render(scene, 0.0, robot, pose, brightness), 0.0)

    grid, truth = view.grid, scene.occupancy(SETTINGS.floor_resolution).occupied
    floor = np.pad(grid.geometry.centres(), ((0, 0), (0, 0), (0, 1)))
    in_view = renderer.camera.sees(floor)
    pixels = renderer.camera.resized(*view.mask.shape[::-1]).project(floor[truth & in_view])
    columns, rows = np.floor(pixels + 0.5).astype(int).T
    empty = in_view & ~truth
    return Counter(
        footprint=np.count_nonzero(truth & in_view),
        missed=np.count_nonzero(truth & ~(grid.occupied | grid.unknown)),
        missed_flat=np.count_nonzero(~view.mask[rows, columns]),
        empty=np.count_nonzero(empty),
        occupied=np.count_nonzero(empty & grid.occupied),
        unknown=np.count_nonzero(empty & grid.unknown),
    )


def score_cdnet(folder: Path) -> dict[int, Counter[str]]:
    """Pixel counts for each labelled frame. The reference is the median of the unlabelled ones."""
    frames = {int(path.stem[2:]): path for path in sorted(folder.glob("input/*.jpg"))}
    labels = {int(path.stem[2:]): path for path in sorted(folder.glob("groundtruth/*.png"))}
    segmenter = BackgroundSegmenter(average([read_image(frames[n]) for n in frames if n < 470]))
    scores = {}
    for number, path in labels.items():
        mask, label = segmenter.segment(read_image(frames[number])), read_image(path)[..., 0]
        moving, still = label == 255, label <= 50  # 50 is shadow; 85 and 170 are not scored
        scores[number] = Counter(
            found=np.count_nonzero(mask & moving),
            missed=np.count_nonzero(~mask & moving),
            false=np.count_nonzero(mask & still),
        )
    return scores


def precision_recall_f1(scores: Iterable[Counter[str]]) -> tuple[float, float, float]:
    total = sum(scores, Counter())
    precision = total["found"] / (total["found"] + total["false"])
    recall = total["found"] / (total["found"] + total["missed"])
    return precision, recall, 2 * precision * recall / (precision + recall)


def report_scenes(count: int) -> None:
    scores = [score_scene(seed) for seed in range(count)]
    print("| Robot | Scenes | Footprint cells | Marked free | With no height cover ", end="")
    print("| Free floor lost | as occupied | as unknown |\n|---|---|---|---|---|---|---|---|")
    go2 = [score for seed, score in enumerate(scores) if seed % 4 != 3]
    for name, group in (("Go2", go2), ("G1", scores[3::4]), ("Both", scores)):
        total = sum(group, Counter())
        occupied, unknown = (total[key] / total["empty"] for key in ("occupied", "unknown"))
        print(
            f"| {name} | {len(group)} | {total['footprint']} | {total['missed']} "
            f"| {total['missed_flat']} | {occupied + unknown:.0%} | {occupied:.0%} "
            f"| {unknown:.0%} |"
        )


def report_cdnet(folder: Path) -> None:
    if not folder.is_dir():
        print(f"No CDnet highway frames at {folder}; give their folder with --cdnet.")
        return
    scores = score_cdnet(folder)
    print("| CDnet highway frames | Precision | Recall | F1 |\n|---|---|---|---|")
    for first, last in ((700, 799), (800, 899), (700, 899)):
        figures = precision_recall_f1(scores[n] for n in range(first, last + 1))
        print(f"| {first} to {last} | " + " | ".join(f"{value:.3f}" for value in figures) + " |")


def report_speed(count: int) -> None:
    """One thread, the robot walking. The peers make a mask and warp it, and do nothing else."""
    cv2.setNumThreads(1)
    renderer, scene, robot, (x, y, yaw), _ = rendered_scene(0)
    pipeline = CameraPipeline(robot, SETTINGS, renderer.camera, renderer.empty_room())
    wide = SETTINGS.replace(floor_area=(-4.5, -4.5, 7.5, 7.5), floor_resolution=0.1)
    whole = CameraPipeline(robot, wide, renderer.camera, renderer.empty_room())
    pipeline.warm_up()
    square = np.float32([(0, 0), (120, 0), (120, 120), (0, 120)])

    def mog2(shrink: int):
        model = cv2.createBackgroundSubtractorMOG2()
        size = (1280 // shrink, 720 // shrink)
        seen = renderer.camera.resized(*size).project(np.pad(square / 40, ((0, 0), (0, 1))))
        warp = cv2.getPerspectiveTransform(np.float32(seen), square)

        def update(frame, stamp):
            small = cv2.resize(frame, size, interpolation=cv2.INTER_AREA)
            return cv2.warpPerspective(model.apply(small), warp, (120, 120))

        return update

    methods = {
        "CameraPipeline.update": pipeline.update,
        "The same, with a grid that fills the image": whole.update,
        "OpenCV MOG2 and a flat warp": mog2(1),
        "That, shrunk to 640 x 360 as ours is": mog2(2),
    }
    seconds = {name: [] for name in methods}
    for step in range(count):
        stamp, pose = step / 10, (x + 0.15 * math.sin(step / 5), y, yaw)
        frame = renderer.render(scene, stamp, robot, pose)
        pipeline.add_pose(pose, stamp)
        whole.add_pose(pose, stamp)
        for name, update in methods.items():
            started = time.thread_time()
            update(frame, stamp)
            seconds[name].append(time.thread_time() - started)
    print("| 1280 x 720 frame to 120 x 120 grid | Median (ms) | 95% (ms) | Time over ours |")
    print("|---|---|---|---|")
    ours = np.median(seconds["CameraPipeline.update"][5:])
    for name, times in seconds.items():
        median, slow = np.percentile(times[5:], (50, 95))
        print(f"| {name} | {1e3 * median:.1f} | {1e3 * slow:.1f} | {median / ours:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="8 scenes, not 100")
    parser.add_argument("--cdnet", type=Path, default=CDNET, help="holds input/ and groundtruth/")
    arguments = parser.parse_args()
    report_speed(30 if arguments.quick else 200)
    print()
    report_cdnet(arguments.cdnet)
    print()
    report_scenes(8 if arguments.quick else 100)


if __name__ == "__main__":
    main()
