"""The robot's pose: readings, their history, jumps, frozen poses and clocks."""
