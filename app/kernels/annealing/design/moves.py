"""Proposes moves. Each sets the `wanted` place of some functions, lists them in `moved` and returns their number.

Tight latency ties a slice's functions together, pools tie like functions of different slices, and isolation makes a
node's residents leave when another arrives. So a move takes a random group of functions, and may displace others.
"""

import numpy as np

from app.kernels.annealing.design.state import DISTRIBUTED, Choices, Records
from app.kernels.jit import lean_kernel
from app.model.network import Mask


@lean_kernel
def propose(functions: Records, choices: Choices, avoids: Mask) -> int:
    pivot = np.random.randint(len(functions))
    own, origin = functions[pivot], functions[pivot].place
    place = _destination(functions, choices, pivot)
    if place == origin:
        return 0
    if np.random.random() < 0.25 or place == DISTRIBUTED or origin == DISTRIBUTED:
        lowest = highest = own.rank
    else:
        reach = np.random.random()
        lowest = 0 if reach < 0.55 else own.rank if reach < 0.75 else own.rank - np.random.randint(4)
        highest = (
            own.rank if 0.4 < reach < 0.55 else len(functions) if reach < 0.75 else own.rank + np.random.randint(4)
        )
    company = np.random.random()
    first, end = (own.first_sibling, own.end_sibling) if company < 0.7 else (0, len(functions))
    # One bit per slice says whether it comes along.
    slices = -1 if company < 0.85 else np.random.randint(1 << 60) | (1 << (own.slice % 60))
    gather = origin >= 0 and np.random.random() < 0.25
    count = 0
    for index in range(first, end):
        function = functions[index]
        beside = function.place == origin or (function.place >= 0 and (gather or place == DISTRIBUTED))
        if beside and lowest <= function.rank <= highest and (slices >> (function.slice % 60)) & 1:
            count = want(functions, choices, index, place, count)
    if origin == DISTRIBUTED and np.random.random() < 0.3:
        for index in range(own.first_sibling, own.end_sibling):
            if functions[index].place >= 0:
                count = want(functions, choices, index, place, count)
    if count and place >= 0:
        count = _displace(functions, choices, avoids, pivot, place, count)
    return count


@lean_kernel
def want(functions: Records, choices: Choices, index: int, place: int, count: int) -> int:
    """Add one function to the move, if it may go there, with those that keep distributed functions first."""
    function = functions[index]
    if place == DISTRIBUTED:
        if not function.may_distribute:
            return count
        for slot in range(function.first_earlier, function.first_later):
            count = _list(functions, choices, choices.related[slot], place, count)
    else:
        if not (function.may_centralize and choices.allowed[index, place]):
            return count
        if function.wanted == DISTRIBUTED:
            for slot in range(function.first_later, function.end_later):
                later = choices.related[slot]
                if functions[later].wanted == DISTRIBUTED:
                    host = place if choices.allowed[later, place] else any_host(functions, choices, later)
                    count = _list(functions, choices, later, host, count)
    return _list(functions, choices, index, place, count)


@lean_kernel
def any_host(functions: Records, choices: Choices, index: int) -> int:
    function = functions[index]
    if not function.may_centralize:
        return DISTRIBUTED
    return choices.hosts[function.first_host + np.random.randint(function.end_host - function.first_host)]


@lean_kernel
def _destination(functions: Records, choices: Choices, pivot: int) -> int:
    own, draw = functions[pivot], np.random.random()
    if draw < 0.1 and own.may_distribute:
        return DISTRIBUTED
    if draw < 0.5:
        if draw < 0.35:
            other = own.first_sibling + np.random.randint(own.end_sibling - own.first_sibling)
        else:
            other = np.random.randint(len(functions))
        if functions[other].place >= 0 and functions[other].place != own.place:
            return functions[other].place
    return any_host(functions, choices, pivot)


@lean_kernel
def _displace(functions: Records, choices: Choices, avoids: Mask, pivot: int, place: int, count: int) -> int:
    """Often send the slices that avoid the arrival elsewhere; sometimes everything that is there, or one function."""
    own, draw = functions[pivot], np.random.random()
    if draw < 0.3:
        return count
    refuge = own.place if own.place >= 0 and np.random.random() < 0.6 else any_host(functions, choices, pivot)
    if refuge == place:
        return count
    one = np.random.randint(len(functions))
    for index in range(len(functions)):
        function = functions[index]
        if function.place == place and (
            avoids[own.slice, function.slice]
            or draw > 0.9
            or (draw > 0.85 and function.slice == functions[one].slice)
            or (0.8 < draw <= 0.85 and function.rank == functions[one].rank)
        ):
            count = want(functions, choices, index, refuge, count)
    return count


@lean_kernel
def _list(functions: Records, choices: Choices, index: int, place: int, count: int) -> int:
    function = functions[index]
    if function.wanted == place:
        return count
    function.wanted = place
    if function.listed:
        return count
    function.listed, choices.moved[count] = 1, index
    return count + 1
