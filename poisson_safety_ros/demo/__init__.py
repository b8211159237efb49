"""The live nodes in closed loop with a simulated robot, recorded and drawn."""
