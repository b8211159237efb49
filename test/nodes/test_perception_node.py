import math

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.cameras import save_untrained_checkpoint
from support.graph import Graph, make

from poisson_safety_ros.io.image_file import read_image
from poisson_safety_ros.messages import images
from poisson_safety_ros.messages.grids import GRID_TYPE, read_grid
from poisson_safety_ros.messages.header import stamp_of, write_header
from poisson_safety_ros.messages.poses import write_pose
from poisson_safety_ros.perception.camera.calibration_file import save_camera
from poisson_safety_ros.perception.camera.model import Camera
from poisson_safety_ros.perception.camera.reference import save_reference
from poisson_safety_ros.robot import Robot
from poisson_safety_ros.sim.arena import ARENA, START
from poisson_safety_ros.sim.camera import Renderer
from poisson_safety_ros.sim.scene import Obstacle, Scene

pytestmark = pytest.mark.ros

POSE = "geometry_msgs/msg/PoseStamped"
CAPTURE = ("std_srvs/srv/Trigger", "perception_node/capture_reference")


@pytest.fixture
def graph(tmp_path):
    with Graph(tmp_path) as running:
        yield running


def at(grid, cells, x, y):
    column, row = np.round(grid.geometry.to_cells((x, y))).astype(int)
    return cells[row, column]


@pytest.mark.slow
def test_with_no_parameters_it_maps_the_simulator_and_keeps_the_frames_stamp(graph):
    frames = graph.listen(images.CAMERA_INFO_TYPE, "camera_info")
    grids = graph.listen(GRID_TYPE, "occupancy")
    overlays = graph.listen(images.IMAGE_TYPE, "segmentation")
    graph.wait_until_ready(graph.start("sim_node"), graph.start("perception_node"))
    graph.wait_for(lambda: frames and overlays, "a frame and its segmentation")
    # Any one frame's camera_info may be lost on its way to the probe.
    message = graph.wait_for_message(
        grids, lambda m: any(f.header.stamp == m.header.stamp for f in frames), "a frame's grid"
    )

    grid = read_grid(message)
    assert (grid.shape, grid.resolution, message.header.frame_id) == ((120, 120), 0.025, "map")
    assert {0, 99, 100} <= set(message.data) <= {0, 99, 100, -1}
    fixed = Scene(ARENA.size, [obstacle for obstacle in ARENA.obstacles if not obstacle.moves])
    assert grid.occupied[fixed.occupancy(0.025).occupied].all()
    assert not at(grid, grid.occupied | grid.unknown, *START[:2])
    assert images.read_image(overlays[-1]).shape == (480, 480, 3)


@pytest.mark.slow
def test_a_real_camera_is_never_taken_for_the_simulated_one(graph):
    renderer, grids = Renderer(Camera.overhead()), graph.listen(GRID_TYPE, "occupancy")
    graph.wait_until_ready(graph.start("perception_node", {"remove_robot": False}))
    graph.repeat(
        images.IMAGE_TYPE,
        "image",
        lambda: images.write_image(make, renderer.render(ARENA), graph.now(), "usb_cam"),
        period=0.1,
    )
    graph.wait_for_diagnostic("perception_node", "calibration_file is not set")
    assert not grids


@pytest.mark.slow
def test_from_capturing_the_reference_through_each_fault_to_recovery(graph, tmp_path):
    camera, robot = Camera.overhead(pixels=240), Robot.preset("go2")
    renderer, reference = Renderer(camera), tmp_path / "empty room.png"
    save_camera(tmp_path / "camera.yaml", camera)
    scene = Scene((3, 3), [Obstacle.box((2.2, 2.2), (0.4, 0.4))])
    state = {
        "pose": (1.0, 1.0, 0.0),
        "frame": "map",
        "shot": lambda: renderer.render(Scene((3, 3))),
    }
    poses = graph.publisher(POSE, "pose")

    def photograph():
        stamp = graph.now()
        poses.publish(write_pose(make, state["pose"], stamp, state["frame"]))
        data = cv2.imencode(".png", state["shot"]()[..., ::-1])[1].ravel()
        header = write_header(make, stamp, "camera")
        return make(images.COMPRESSED_TYPE, header=header, format="png", data=data)

    def good():
        return renderer.render(scene, 0.0, robot, state["pose"])

    parameters = {
        "calibration_file": str(tmp_path / "camera.yaml"),
        "reference_image": str(reference),
        "compressed_image": True,
    }
    grids = graph.listen(GRID_TYPE, "occupancy")
    graph.wait_until_ready(graph.start("perception_node", parameters))
    assert "too few frames" in graph.call(*CAPTURE).message
    camera_timer = graph.repeat(images.COMPRESSED_TYPE, "image", photograph, 0.05, reliable=False)
    graph.wait_for_diagnostic("perception_node", "no reference image")
    graph.wait_for(lambda: "robot is inside" in graph.call(*CAPTURE).message, "a refusal")
    assert not grids and not reference.exists()

    state["pose"] = (-1.0, 1.0, 0.0)
    graph.wait_for(lambda: graph.call(*CAPTURE).success, "the capture")
    assert np.abs(read_image(reference).astype(int) - renderer.empty_room()).mean() < 1.5

    state["pose"] = (1.0, 1.0, 0.0)
    still = good()
    for change, cause in (
        ({"shot": lambda: good() // 16}, "black"),
        ({"shot": lambda: still}, "frozen"),
        ({"shot": lambda: good()[:200]}, "the calibration is for 240 x 240"),
        ({"frame": "world"}, "the nearest pose is"),
    ):
        state.update(shot=good)
        state.update(change)
        graph.wait_for_diagnostic("perception_node", cause)
        faulty_since = graph.now()
        graph.spin(0.3)
        assert all(stamp_of(grid) < faulty_since for grid in grids)
        state.update(shot=good, frame="map")
        grid = read_grid(graph.wait_for_message(grids, lambda m, t=faulty_since: stamp_of(m) > t))
        assert at(grid, grid.occupied, 2.2, 2.2)
        assert not at(grid, grid.occupied | grid.unknown, 1.0, 1.0)
    camera_timer.cancel()
    graph.wait_for_diagnostic("perception_node", "nothing on /image")


def test_a_sensor_does_not_start_where_the_map_is_said_to_be_static(graph):
    node = graph.start("perception_node", {"source": "scan", "static_map": "TRUE"})
    graph.wait_for(lambda: node.poll() is not None or graph.is_ready(node), "start-up")
    assert node.returncode == 2
    assert "static_map is set" in graph.log(node)


def test_a_missing_checkpoint_stops_start_up_with_the_command_that_gets_it(graph, tmp_path):
    save_camera(tmp_path / "camera.yaml", Camera.overhead())
    parameters = {"segmenter": "sam2", "sam2_prompt": "boxes", "sam2_checkpoint": "absent.pt"}
    parameters["calibration_file"] = str(tmp_path / "camera.yaml")
    node = graph.start("perception_node", parameters)
    graph.wait_for(lambda: node.poll() is not None, "the node to exit")
    assert node.returncode == 2
    assert "curl -LO https://dl.fbaipublicfiles.com" in graph.log(node)


def test_a_scan_is_placed_by_the_pose_and_the_mounting(graph):
    """A rear-facing scanner 0.2 m ahead of a robot that faces +y sees a post 1.7 m behind it."""
    mount = [0.2, 0.0, 0.3, 0.0, 0.0, math.pi]
    grids, poses = graph.listen(GRID_TYPE, "occupancy"), graph.publisher(POSE, "pose")
    graph.wait_until_ready(
        graph.start("perception_node", {"source": "scan", "sensor_mount": mount})
    )
    ranges, stamps = np.full(721, np.inf, dtype=np.float32), []
    ranges[355:366] = 1.7

    def sweep():
        stamps.append(graph.now())
        poses.publish(write_pose(make, (5.0, 3.02, math.pi / 2), stamps[-1], "map"))
        return make(
            "sensor_msgs/msg/LaserScan",
            header=write_header(make, stamps[-1], "laser"),
            angle_min=-math.pi,
            angle_max=math.pi,
            angle_increment=math.pi / 360,
            range_min=0.1,
            range_max=10.0,
            ranges=ranges,
        )

    graph.repeat("sensor_msgs/msg/LaserScan", "scan", sweep, 0.05, reliable=False)
    message = graph.wait_for_message(grids)
    grid = read_grid(message)
    assert np.abs(grid.geometry.centres()[grid.occupied] - (5.0, 1.52)).max() < 0.12
    assert not at(grid, grid.occupied | grid.unknown, 5.0, 4.8)
    assert min(abs(stamp_of(message) - stamp) for stamp in stamps) < 1e-6


def test_a_cloud_is_levelled_by_the_bodys_roll_and_pitch(graph):
    turn, eye = Rotation.from_euler("xyz", (0.15, -0.2, 0.7)), np.array([0.0, 0.0, 0.3])
    floor = np.mgrid[-2.5:2.5:0.1, -2.5:2.5:0.1, 0:1].reshape(3, -1).T
    post = [(1.52, -1.02, z) for z in (0.15, 0.2, 0.25)]
    cloud = turn.inv().apply(np.vstack([floor, post]) - eye).astype(np.float32)
    fields = [
        make("sensor_msgs/msg/PointField", name=name, offset=4 * i, datatype=7, count=1)
        for i, name in enumerate("xyz")
    ]
    grids, poses = graph.listen(GRID_TYPE, "occupancy"), graph.publisher(POSE, "pose")
    graph.wait_until_ready(graph.start("perception_node", {"source": "points", "body_height": 0.3}))

    def sweep():
        pose = write_pose(make, (0.0, 0.0, 0.0), graph.now(), "map")
        q = pose.pose.orientation
        q.x, q.y, q.z, q.w = turn.as_quat().tolist()
        poses.publish(pose)
        return make(
            "sensor_msgs/msg/PointCloud2",
            header=write_header(make, stamp_of(pose), "base_link"),
            height=1,
            width=len(cloud),
            fields=fields,
            point_step=12,
            row_step=cloud.nbytes,
            data=cloud.ravel().view(np.uint8),
        )

    graph.repeat("sensor_msgs/msg/PointCloud2", "points", sweep, 0.05)
    grid = read_grid(graph.wait_for_message(grids))
    np.testing.assert_allclose(grid.geometry.centres()[grid.occupied], [(1.525, -1.025)], atol=1e-6)


def test_slow_work_drops_all_but_the_newest_item_and_a_failure_is_kept():
    pytest.importorskip("rclpy")
    from queue import Queue

    from poisson_safety_ros.nodes.runtime.newest_worker import NewestWorker

    begun, results = Queue(), Queue()
    worker = NewestWorker(lambda item: (begun.put(item), 1 / results.get(timeout=60)))
    worker.offer("first")
    assert begun.get(timeout=60) == "first"
    for item in ("second", "third", "newest"):
        worker.offer(item)
    results.put(0)
    assert begun.get(timeout=60) == "newest"
    assert (worker.dropped, worker.problem) == (2, "ZeroDivisionError: division by zero")
    results.put(1)
    worker.close()
    assert not worker.problem


@pytest.mark.extras
def test_sam2_on_a_cpu_drops_frames_and_the_node_keeps_reporting(graph, tmp_path):
    save_camera(tmp_path / "camera.yaml", Camera.overhead())
    save_reference(tmp_path / "room.png", Renderer(Camera.overhead()).empty_room())
    parameters = {
        "segmenter": "sam2",
        "sam2_prompt": "boxes",
        "sam2_device": "cpu",
        "sam2_checkpoint": save_untrained_checkpoint(tmp_path),
        "calibration_file": str(tmp_path / "camera.yaml"),
        "reference_image": str(tmp_path / "room.png"),
    }
    grids = graph.listen(GRID_TYPE, "occupancy")
    graph.wait_until_ready(graph.start("perception_node", parameters), graph.start("sim_node"))
    graph.wait_for_diagnostic("perception_node", "no grid in the last")
    assert read_grid(graph.wait_for_message(grids)).occupied.any()
    values = {pair.key: pair.value for pair in graph.wait_for_diagnostic("perception_node").values}
    assert values["segmenter"] == "sam2" and int(values["frames_dropped"]) > 0
