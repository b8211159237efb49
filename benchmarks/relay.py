"""The peer of the latency benchmark: a bare rclpy node that republishes ``in`` on ``out``."""

import rclpy

from poisson_safety_ros.nodes.runtime.factory import message_class
from poisson_safety_ros.nodes.runtime.inputs import newest_only

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("relay")
    kind = message_class(node.declare_parameter("type", "").value)
    reliable = node.declare_parameter("reliable", True).value
    publisher = node.create_publisher(kind, "out", newest_only(True))
    node.create_subscription(
        kind, "in", lambda data: publisher.publish(data), newest_only(reliable)
    )
    node.get_logger().info("ready")
    rclpy.spin(node)
