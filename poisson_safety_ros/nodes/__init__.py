"""The ROS 2 executables. Only this package imports rclpy."""
