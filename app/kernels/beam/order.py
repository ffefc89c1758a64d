"""The order in which the beam search places its tasks."""

import numpy as np

from app.kernels.beam.layout import Tasks
from app.kernels.jit import kernel
from app.model.network import Floats, Ints


@kernel
def placing_order(tasks: Tasks, starts: Ints, ends: Ints, rates: Floats, noise: Floats) -> tuple[Ints, int, int]:
    """Tasks with one possible host, then always the task with most traffic to those before it.

    `starts`, `ends` and `rates` are by flow, and `noise` multiplies each task's urgency. Also returns how many tasks
    have one possible host, and how many have none.
    """
    count, nodes = tasks.weight.shape
    traffic, size, largest = np.zeros((count, count)), np.zeros(count), 0.0
    for flow in range(len(rates)):
        start, end = starts[flow], ends[flow]
        traffic[start, end] = traffic[end, start] = traffic[start, end] + rates[flow] + 1
    for task in range(count):
        for resource in range(tasks.fixed_need.shape[1]):
            size[task] += tasks.fixed_need[task, resource] + tasks.copy_need[task, resource]
        largest = max(largest, size[task])
    order, urgency, pinned, hostless = np.empty(count, np.int64), np.zeros(count), 0, 0
    for task in range(count):
        choices, total = 0, 0.0
        for node in range(nodes):
            choices += tasks.weight[task, node] < np.inf
        for other in range(count):
            total += traffic[task, other]
        urgency[task] = 0.25 * total + 0.1 / (choices + 1) + 0.01 * size[task] / (largest + 1)
        hostless += choices == 0
        if choices == 1:
            order[pinned], pinned = task, pinned + 1
    for place in range(count):
        if place >= pinned:
            order[place] = 0
            for task in range(count):
                if urgency[task] * noise[task] > urgency[order[place]] * noise[order[place]]:
                    order[place] = task
        for task in range(count):
            urgency[task] += traffic[order[place], task]
        urgency[order[place]] = -np.inf
    return order, pinned, hostless
