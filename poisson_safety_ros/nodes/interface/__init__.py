"""Each node's parameters, topics and services, declared without ROS."""
