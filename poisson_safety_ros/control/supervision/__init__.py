"""The checks on the filter's inputs, which stop the robot when one is in doubt."""
