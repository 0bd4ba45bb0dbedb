"""The event loop of the central-server network.

Service is first come, first served, so a customer's wait and departure time are settled on arrival:
no wait is cut off at either end of a run. Each customer has one pending departure. These are the
leaves of a tournament tree, each time carrying its customer's number in its last five bits, so the
next event is found without a branch.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import vrbench as vb
from vrbench_models.queues.central_server_laws import PROCESSOR, SLOTS, TERMINALS

START, ROUTING, SERVICE = 0, 1, 2  # streams; centre j draws from SERVICE + j

_LEVELS = 5
_LEAVES = 2**_LEVELS  # at least one for each customer
_BATCH = 64  # visits to a centre that are drawn at once
_NO_NANS = {"nnan", "nsz"}  # makes min and max single instructions


class Plan(NamedTuple):
    """What a run needs to know; the arrays are those of `Network`."""

    means: vb.Array
    routes: NDArray[np.intp]
    states: NDArray[np.intp]
    starts: vb.Array  # the cumulative probability of each (state, centre), flattened
    waits: vb.Array
    watched: int
    scv: float
    events: int
    moment: int
    within: float  # negative when a moment is wanted


@vb.jit(fastmath=_NO_NANS)
def run(streams: vb.Streams, plan: Plan, conditional: bool) -> vb.Array:
    """Rows: the sum of the observations, their number, then each centre's excess service.

    A run opens on a departure drawn from the stationary flows, so that all its events have one law.
    """
    means, _, states, starts, waits, watched, scv, events, moment, within = plan
    size = len(means)
    out = np.empty((2 + size, len(streams.keys)))
    tree, free, excess = np.empty(2 * _LEAVES), np.empty(size), np.empty(size)
    place, bound_for = np.empty(_LEAVES, np.uint8), np.empty(_LEAVES, np.uint8)
    visits = np.empty(size, np.int64)
    times, targets = np.empty((size, _BATCH)), np.full((size, _BATCH), PROCESSOR, np.uint8)
    for r in range(len(streams.keys)):
        state, first = divmod(np.searchsorted(starts, vb.draw(streams, r, START, 0)), size)
        present, late = states[state, watched], states[state, size]
        tree[:], free[:], excess[:] = math.inf, 0.0, 0.0
        placed = 0
        for c in range(size):
            _draw_visits(streams, r, plan, c, 0, times, targets)
            if c == first:
                times[c, 0] = 0.0
            elif c == watched and late:
                times[c, 0] = -scv * means[c] * math.log(vb.draw(streams, r, START, 1))
            visits[c] = states[state, c]
            for position in range(states[state, c]):
                due = free[c] + times[c, position]
                free[c] = due * (c != TERMINALS)
                place[placed], bound_for[placed] = c, targets[c, position]
                _schedule(tree, placed, due)
                placed += 1

        total, count, now = 0.0, 0, tree[1]
        began = -math.inf if late else 0.0  # the service in progress at the watched centre
        for _event in range(events):
            customer = np.float64(now).view(np.int64) & (_LEAVES - 1)
            i, j = place[customer], bound_for[customer]
            k = np.uint64(visits[j] & (_BATCH - 1))
            if k == 0 and visits[j]:
                _draw_visits(streams, r, plan, j, visits[j], times, targets)
            visits[j] += 1
            start = max(now, free[j])
            due = start + times[j, k]
            free[j] = due * (j != TERMINALS)
            place[customer], bound_for[customer] = j, targets[j, k]
            following = _schedule(tree, customer, due)
            excess[j] += times[j, k] - means[j]

            if conditional:
                observed = (i == PROCESSOR) != (watched == PROCESSOR)
                value = waits[np.uint64(present), 0]
                if scv != 1:
                    if observed and present:
                        share = _second_phase((now - began) / means[watched], scv)
                        value += share * (waits[present, 1] - value)
                    if i == watched or not present:
                        began = now
                present += (j == watched) - (i == watched)
            else:
                observed = j == watched
                value = wait = start - now
                if within >= 0:
                    value = wait <= within
                elif moment == 2:
                    value = wait * wait
            total += observed * value
            count += observed
            now = following
        out[0, r], out[1, r] = total, count
        for c in range(size):
            out[2 + c, r] = excess[c]
    return out


@vb.jit(inline="always")
def _schedule(tree: vb.Array, customer: int, due: float) -> float:
    """Set a customer's departure, and return the earliest of all."""
    node = np.uint64(_LEAVES + customer)
    key = np.int64(np.float64(due).view(np.int64) & -_LEAVES | customer).view(np.float64)
    for _ in range(_LEVELS):
        tree[node] = key
        key = min(key, tree[node ^ np.uint64(1)])
        node >>= np.uint64(1)
    tree[1] = key
    return key


@vb.jit(_nrt=False)
def _draw_visits(
    streams: vb.Streams,
    r: int,
    plan: Plan,
    centre: int,
    start: int,
    times: vb.Array,
    targets: NDArray[np.uint8],
) -> None:
    """The service time and next centre of a batch of visits, from visit number `start` on."""
    stream, mean, row = SERVICE + centre, plan.means[centre], times[centre]
    if centre == plan.watched and plan.scv != 1:
        for k in range(_BATCH):
            first = vb.draw(streams, r, stream, 2 * (start + k))
            second = 2 * plan.scv * vb.draw(streams, r, stream, 2 * (start + k) + 1)
            row[k] = -mean * (math.log(first) / 2 + plan.scv * math.log(min(second, 1.0)))
    else:
        vb.draw_exponentials(streams, r, stream, start, row)
        for k in range(_BATCH):
            row[k] *= mean
    if centre == PROCESSOR:
        for k in range(_BATCH):
            slot = int(vb.draw(streams, r, ROUTING, start + k) * SLOTS)
            targets[centre, k] = plan.routes[centre, slot]


@vb.jit(inline="always")
def _second_phase(elapsed: float, scv: float) -> float:
    """The chance that a service which has lasted `elapsed` mean times is in its second phase."""
    gap = 2 - 1 / scv
    odds = (math.expm1(gap * elapsed) / gap if gap else elapsed) / scv
    return 1 - 1 / (1 + odds)
