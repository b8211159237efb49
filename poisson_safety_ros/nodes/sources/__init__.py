"""The sensors that ``perception_node`` can subscribe to."""
