"""Putting many paths on the links, as far as they fit."""

import numpy as np

from app.kernels.jit import kernel
from app.kernels.paths.fronts import Paths
from app.kernels.paths.two_way import has_room, take
from app.model.network import Arcs, Floats, Ints, Mask


@kernel
def load_paths(arcs: Arcs, free: Floats, paths: Paths, order: Ints, rates: tuple[float, float], denied: Floats) -> Mask:
    """Returns which were taken. `denied` counts, by stock, the paths that found it full."""
    is_taken, (rate, back) = np.zeros(len(paths.weight), np.bool_), rates
    for path in order:
        own, fits = paths.arcs[paths.bounds[path] : paths.bounds[path + 1]], True
        for arc in own:
            if not has_room(arcs, free, arc, rate, back):
                fits = False
                denied[arcs.stock[arc]] += 1
        if fits:
            is_taken[path] = True
            for arc in own:
                take(arcs, free, arc, rate, back)
    return is_taken
