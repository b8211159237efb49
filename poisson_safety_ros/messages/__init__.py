"""ROS messages to and from core values, for rclpy and rosbags objects alike."""
