"""Fly a double integrator through 3-D clutter behind a backstepping safety filter.

Usage: python examples/fly_through_clutter.py [IMAGE.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import poisson_safety_ros as ps
from poisson_safety_ros.control.high_order.chain import advance

SIDE, VOXEL, PERIOD = 3.0, 0.05, 0.02  # m, m, s
START, GOAL = np.array([0.5, 0.5, 0.5]), np.array([2.55, 2.55, 2.55])

rng = np.random.default_rng(0)
centres, radii = rng.uniform(0.8, 2.2, (12, 3)), rng.uniform(0.12, 0.3, 12)
drone = ps.Robot(radius=0.08, margin=0.0)


def distance(points):
    """Exact metres from points [..., (x, y, z)] to the nearest ball."""
    return (np.linalg.norm(points[..., None, :] - centres, axis=-1) - radii).min(axis=-1)


# Arrays are [z, y, x]. A voxel is occupied if any part of it could be in a ball.
ticks = np.arange(VOXEL / 2, SIDE, VOXEL)
z, y, x = np.meshgrid(ticks, ticks, ticks, indexing="ij")
voxels = ps.OccupancyMap(distance(np.stack([x, y, z], axis=-1)) < VOXEL * np.sqrt(3) / 2, VOXEL)
field = ps.Synthesizer(drone).update(voxels, stamp=0.0)

safety = ps.Backstepping(period=PERIOD)
state = np.array([START, np.zeros(3)])  # position, velocity
if not safety.barrier(field, state).inside:
    sys.exit("the start is outside the safe set")

path = []
for _ in range(round(20.0 / PERIOD)):
    nominal = 2.0 * (GOAL - state[0]) - 3.0 * state[1]
    state = advance(state, safety.step(field, state, nominal).command, PERIOD)
    path.append(state[0])
path = np.array(path)

straight = np.linspace(START, GOAL, 1000)
print(f"clearance of the straight line: {distance(straight).min() - drone.radius:.3f} m")
print(f"clearance of the flight: {distance(path).min() - drone.radius:.3f} m")
print(f"distance left to the goal: {np.linalg.norm(path[-1] - GOAL):.3f} m")

if len(sys.argv) > 1:
    figure = Figure(figsize=(7, 7), layout="constrained")
    ax = figure.add_subplot(projection="3d", xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 25), np.linspace(0, np.pi, 13))
    sphere = np.array([np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)])
    for centre, radius in zip(centres, radii, strict=True):
        ax.plot_surface(*(centre[:, None, None] + radius * sphere), color="silver", alpha=0.6)
    ax.plot(*straight.T, "--", color="orange", label="nominal")
    ax.plot(*path.T, linewidth=2, label="filtered")
    ax.set_aspect("equal")
    ax.legend(loc="upper left")
    figure.savefig(sys.argv[1], bbox_inches="tight", pad_inches=0.4)
