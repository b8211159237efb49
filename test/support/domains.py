"""Free-space masks that are hard on a solver, and the paper's arena."""

import numpy as np


def arena(cells, shift=0.0):
    """A walled 3 m square or cube with four obstacles, the first moved by `shift` metres."""
    shape = (cells, cells) if np.isscalar(cells) else cells
    *rest, y, x = np.meshgrid(
        *((np.arange(n) + 0.5) * 3 / n for n in shape), indexing="ij", sparse=True
    )
    height = (rest[0] - 1.5) ** 2 if rest else 0.0
    free = np.zeros(shape, bool)
    free[(slice(1, -1),) * len(shape)] = True
    for centre_x, centre_y, radius in ((1.0 + shift, 1.1, 0.3), (2.1, 1.9, 0.35), (0.8, 2.3, 0.2)):
        free &= (x - centre_x) ** 2 + (y - centre_y) ** 2 + height > radius**2
    return free & ((abs(x - 2.2) > 0.3) | (abs(y - 0.7) > 0.15))


def without(shape, *cuts):
    free = np.ones(shape, bool)
    for cut in cuts:
        free[cut] = False
    return free


def specks(shape, share):
    return np.random.default_rng(0).random(shape) > share


def winding_corridor(side, pitch):
    return without((side, side), np.s_[pitch :: 2 * pitch, 4:], np.s_[2 * pitch :: 2 * pitch, :-4])


AWKWARD = {
    "arena": arena(60),
    "free to the array's edge": without((47, 64)),
    "walls on coarse lines": without((96, 96), np.s_[::32, :], np.s_[:, ::32]),
    "walls between coarse lines": without((96, 96), np.s_[1::32, :], np.s_[:, 31::32]),
    "diagonal walls": np.indices((80, 80)).sum(axis=0) % 34 != 1,
    "dotted walls": without((90, 90), np.s_[::16, ::2]),
    "winding corridor": winding_corridor(90, 7),
    "long corridor": without((5, 1500)),
    "pocket beside a hall": without((70, 90), np.s_[:, 84], np.s_[4, 84:]),
    "pillars on coarse cells": without((129, 129), np.s_[::16, ::16]),
    "few specks": specks((100, 100), 0.003),
    "many pieces": specks((70, 70), 0.42),
    "chessboard": np.indices((9, 12)).sum(axis=0) % 2 == 1,
    "no free cell": np.zeros((6, 7), bool),
    "one cell": without((1, 1)),
    "one row": without((1, 70)),
    "one column": without((70, 1)),
    "two by two": without((2, 2)),
    "3-D arena": arena((18, 21, 24)),
    "3-D walls": without((17, 17, 17), np.s_[7, :, 3:], np.s_[:, 8, :14]),
    "3-D points on coarse cells": without((17, 17, 25), np.s_[::8, ::8, ::8]),
    "3-D sheet": without((1, 12, 16)),
    "3-D needle": without((30, 1, 1)),
}
