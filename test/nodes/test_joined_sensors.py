import pytest
from support.cameras import is_free, room
from support.graph import Graph, make
from support.joined import write_cameras
from support.lidar import scan_of

from poisson_safety_ros.messages import images
from poisson_safety_ros.messages.grids import GRID_TYPE, read_grid
from poisson_safety_ros.messages.header import write_header
from poisson_safety_ros.messages.poses import write_pose
from poisson_safety_ros.perception.camera.reference import load_reference
from poisson_safety_ros.sim.scene import Obstacle

pytestmark = [pytest.mark.ros, pytest.mark.slow]

AWAY, SHADOW, GLASS = (-0.5, 0.8, 0.0), (1.5, 2.7), (0.5, 0.8, 0.0, 0.05, 0.8, 0.0, 1.0)


def test_two_cameras_and_a_scanner_from_the_capture_to_a_camera_going_silent(tmp_path):
    parameters, renderers = write_cameras(tmp_path)
    parameters |= {"source": "scan", "sensor_timeout": 2.0, "remove_robot": False}
    scenes = [room()]
    with Graph(tmp_path) as graph:
        grids = graph.listen(GRID_TYPE, "occupancy")
        overlays = graph.listen(images.IMAGE_TYPE, "east/segmentation")
        poses = graph.publisher("geometry_msgs/msg/PoseStamped", "pose")
        graph.wait_until_ready(graph.start("perception_node", parameters))

        def sweep():
            stamp = graph.now()
            poses.publish(write_pose(make, AWAY, stamp, "map"))
            ranges = scan_of([GLASS], AWAY, 720).ranges
            return make(
                "sensor_msgs/msg/LaserScan",
                header=write_header(make, stamp, "base_link"),
                angle_min=-3.14159,
                angle_increment=6.28318 / 720,
                ranges=ranges,
                range_min=0.1,
                range_max=8.0,
            )

        def film(topic):
            def frame():
                shot = renderers[topic].render(scenes[-1])
                return images.write_image(make, shot, graph.now(), "camera")

            return graph.repeat(images.IMAGE_TYPE, topic, frame, 0.2)

        def shows(shadow):
            def check(message):
                grid = read_grid(message)
                things = not is_free(grid, 1.5, 1.8) and not is_free(grid, 0.48, 0.8)
                return things and is_free(grid, 2.5, 0.5) and is_free(grid, *SHADOW) != shadow

            return check

        graph.repeat("sensor_msgs/msg/LaserScan", "scan", sweep, 0.05)
        _, east = map(film, renderers)
        capture = ("std_srvs/srv/Trigger", "perception_node/capture_reference")
        graph.wait_for(lambda: graph.call(*capture).success, "the capture")
        assert all((tmp_path / f"{name}.previous.png").exists() for name in ("south", "east"))
        assert load_reference(tmp_path / "east.png").image.shape == (360, 480, 3)

        scenes.append(room(Obstacle.disc((1.5, 1.8), 0.18, top=1.7)))
        graph.wait_for_message(grids, shows(shadow=False), "the joined grid")
        graph.wait_for(lambda: overlays, "an overlay")
        east.cancel()
        graph.wait_for_diagnostic("perception_node", "nothing on /east/image_raw")
        grids.clear()
        graph.wait_for_message(grids, shows(shadow=True), "a grid without that camera")
