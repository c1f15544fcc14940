"""A median for kernels. Numba's own allocates, and adds seconds to the compilation of each caller.

Its callers are in other files, so clear their numba caches after changing it.
"""

from streamer.arrays import F64
from streamer.jit import compiled


@compiled
def median(values: F64, count: int) -> float:
    """The median of the first `count` values, at least one, which it reorders by Hoare's selection."""
    middle, low, high = count // 2, 0, count - 1
    while low < high:
        pivot, left, right = values[middle], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < middle:
            low = left
        if left > middle:
            high = right
    if count % 2:
        return float(values[middle])
    below = values[0]
    for i in range(1, middle):
        below = max(below, values[i])
    return float(below + values[middle]) / 2
