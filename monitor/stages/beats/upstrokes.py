"""Which rises of a pressure waveform begin a beat.

Durations are in paces. A pace is a second for humans and less for rodents; `pace` is its length in samples.
A rise is judged only against its neighbours, so that no unit matters and no artefact is remembered for long.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.fractal.compiled import allocating_kernel, inner_kernel
from streams.messages import Floats

Positions = NDArray[np.int64]

SHORTEST_BEAT, LONGEST_BEAT = 0.21, 3.0
_SAME_RISE = 0.1  # rises closer than this are one, as are those within _LONGEST_RISE with no fall between
_LONGEST_RISE = 0.5
_LONGEST_EJECTION = 0.48  # a dicrotic wave starts no later after its beat
_PEERS_BEFORE = 6.0
LOOK_AHEAD = LONGEST_BEAT + _LONGEST_RISE + 0.1

# Steepness as a fraction of the neighbouring beats'. Between the two, the rhythm decides.
_STRONG, _WEAK = 0.5, 0.15
_WEAK_IF_IRREGULAR = 0.28
RHYTHM_BEATS = 11


@allocating_kernel
def find_upstrokes(
    smooth: Floats, slope: Floats, pace: float, start: int, stop: int, last: Positions, rhythm: Floats
) -> Positions:
    """The steepest point of each beat that has it in [start, stop).

    `last` holds the positions of the last beat and of the last strong one, and the two rows of `rhythm` the
    latest intervals and slopes of strong ones; both are brought up to date.
    """
    rises = _find_rises(slope, pace)
    found = np.empty(len(rises), np.int64)
    count = 0
    interval, steepness, irregular = _usual(rhythm)
    for k in range(len(rises)):
        at = rises[k]
        if not start <= at < stop:
            continue
        # The lesser side, so that one artefact or a change of gain hides no beat.
        reference = min(_steepest(slope, rises, k, -1, pace), _steepest(slope, rises, k, 1, pace))
        if slope[at] < _WEAK * reference:
            continue
        follows = at - last[0] <= LONGEST_BEAT * pace
        if follows:
            # Every beat is weak beside an outsize one.
            outsize = slope[last[0]] > 1.5 * steepness
            is_expected = at - last[0] > 0.75 * interval and 0.5 * steepness < slope[at] < 1.5 * steepness
            if not (outsize and is_expected) and _is_second_wave(
                smooth, slope, rises, k, last[0], steepness, reference, pace
            ):
                continue
        trails = follows and slope[at] < _STRONG * slope[last[0]] and at - last[0] < 0.7 * interval
        if slope[at] >= _STRONG * reference and not trails:
            if at - last[1] <= LONGEST_BEAT * pace:
                for j in range(RHYTHM_BEATS - 1):
                    rhythm[0, j], rhythm[1, j] = rhythm[0, j + 1], rhythm[1, j + 1]
                rhythm[0, -1], rhythm[1, -1] = at - last[1], slope[at]
                interval, steepness, irregular = _usual(rhythm)
            last[1] = at
        elif not follows:
            continue
        elif irregular:
            if slope[at] < _WEAK_IF_IRREGULAR * reference or at - last[0] < SHORTEST_BEAT * pace:
                continue
        elif not _fills_pause(slope, rises, k, last[0], reference, interval, pace):
            continue
        last[0] = found[count] = at
        count += 1
    return found[:count]


@inner_kernel
def _find_rises(slope: Floats, pace: float) -> Positions:
    near, far = max(int(_SAME_RISE * pace), 1), max(int(_LONGEST_RISE * pace), 1)
    rises = np.empty(len(slope) // 2, np.int64)
    count = 0
    for i in range(far, len(slope) - far):
        steepest = slope[i] > 0 and slope[i] > slope[i - 1] and slope[i] >= slope[i + 1]
        rising_before = rising_after = True
        j = 1
        while steepest and j <= far and (j <= near or rising_before or rising_after):
            rising_before &= slope[i - j] > 0
            rising_after &= slope[i + j] > 0
            if (j <= near or rising_before) and slope[i - j] >= slope[i]:
                steepest = False
            if (j <= near or rising_after) and slope[i + j] > slope[i]:
                steepest = False
            j += 1
        if steepest:
            rises[count] = i
            count += 1
    return rises[:count]


@inner_kernel
def _steepest(slope: Floats, rises: Positions, k: int, direction: int, pace: float) -> float:
    """The steepest of rise k and those within the longest beat to one side."""
    steepest, j = 0.0, k
    while 0 <= j < len(rises) and abs(rises[j] - rises[k]) <= LONGEST_BEAT * pace:
        steepest = max(steepest, slope[rises[j]])
        j += direction
    return steepest


@inner_kernel
def _ranked(values: Floats, count: int, rank: int) -> float:
    """What sorting the first `count` would put at `rank`. They are few, and a sort is slow to compile."""
    for i in range(count):
        below = above = 0
        for j in range(count):
            below += values[j] < values[i]
            above += values[j] > values[i]
        if below <= rank < count - above:
            return values[i]
    return 0.0


@inner_kernel
def _usual(rhythm: Floats) -> tuple[float, float, bool]:
    """The usual interval and slope, and whether the intervals are too scattered to foretell a beat."""
    count = rhythm.shape[1]
    interval = _ranked(rhythm[0], count, count // 2)
    scattered = 0
    for j in range(count):
        scattered += rhythm[0, j] > 0 and abs(rhythm[0, j] - interval) > 0.12 * interval
    return interval, _ranked(rhythm[1], count, count // 2), interval > 0 and scattered > count // 3


@inner_kernel
def _is_second_wave(
    smooth: Floats,
    slope: Floats,
    rises: Positions,
    k: int,
    beat: int,
    steepness: float,
    reference: float,
    pace: float,
) -> bool:
    """Whether rise k is a dicrotic or reflected wave: one that such beats usually have at this lag."""
    at = rises[k]
    lag, ratio = at - beat, slope[at] / slope[beat]
    # Breathing may flatten a beat and not its second wave.
    if slope[beat] < steepness < 1.5 * slope[beat]:
        ratio = slope[at] / steepness
    if ratio >= 1 or (ratio >= _STRONG and lag > _longest_ejection(slope, beat, pace)):
        return False
    least = 0.85 * min(slope[beat], max(steepness, reference))
    usual = _usual_echo(slope, rises, k, lag, least, pace)
    if usual <= 0.85 and lag < SHORTEST_BEAT * pace:
        return True
    if usual > 0.85 or ratio > min(2 * usual + 0.08, usual + 0.4):
        return False
    return ratio < _STRONG or not _is_in_step(smooth, slope, rises, k, beat, pace)


@inner_kernel
def _usual_echo(slope: Floats, rises: Positions, k: int, lag: int, least: float, pace: float) -> float:
    """The relative slope of what follows, `lag` later, the rises near rise k that reach `least`."""
    at, slack = rises[k], max(int(0.04 * pace), lag // 8, 1)
    echoes = np.empty(64)
    peers = later_peers = 0
    least_later = np.inf
    j = k
    while j > 0 and at - rises[j - 1] <= _PEERS_BEFORE * pace:
        j -= 1
    while j < len(rises) and rises[j] + lag + slack - at <= LONGEST_BEAT * pace and peers < len(echoes):
        peer = rises[j]
        j += 1
        if slope[peer] < least:
            continue
        echo, i = 0.0, j
        while i < len(rises) and rises[i] <= peer + lag + slack:
            if rises[i] >= peer + lag - slack:
                echo = max(echo, slope[rises[i]] / slope[peer])
            i += 1
        echoes[peers] = echo
        peers += 1
        if peer > at:
            later_peers += 1
            least_later = min(least_later, echo)
    usual, assured = _ranked(echoes, peers, peers // 2), _ranked(echoes, peers, peers // 5)
    if assured < 0.6 * usual:  # only some peers have it, so it is their next beat in an irregular rhythm
        usual = assured
    # After an artefact the earlier peers say nothing.
    return max(usual, least_later) if later_peers >= 2 else usual


@inner_kernel
def _longest_ejection(slope: Floats, beat: int, pace: float) -> float:
    """How late a dicrotic wave can come, which is later after a slow upstroke."""
    first = last = beat
    while beat - first < _LONGEST_RISE * pace and slope[first] > 0.4 * slope[beat]:
        first -= 1
    while last - beat < _LONGEST_RISE * pace and slope[last] > 0.4 * slope[beat]:
        last += 1
    return max(_LONGEST_EJECTION * pace, 6 * (last - first - 0.08 * pace))


@inner_kernel
def _is_in_step(smooth: Floats, slope: Floats, rises: Positions, k: int, beat: int, pace: float) -> bool:
    """Whether rise k is just a weaker beat: midway between two rises, and from as low as they are."""
    at = rises[k]
    lag = at - beat
    for j in range(k + 1, len(rises)):
        after = rises[j] - at
        if after > min(1.15 * lag, LONGEST_BEAT * pace):
            break
        if after >= 0.87 * lag and slope[rises[j]] > _STRONG * slope[at]:
            first = own = following = np.inf
            for i in range(lag // 2):
                first = min(first, smooth[beat - i])
                own = min(own, smooth[at - i])
                following = min(following, smooth[rises[j] - i])
            return own - 0.5 * (first + following) < 0.15 * slope[beat]
    return False


@inner_kernel
def _fills_pause(
    slope: Floats, rises: Positions, k: int, beat: int, reference: float, usual: float, pace: float
) -> bool:
    """Whether the rhythm lacks a beat where weak rise k is, and nothing near it is a better one."""
    at = rises[k]
    if usual == 0 or at - beat < 0.45 * usual:
        return False
    for j in range(k + 1, len(rises)):
        after, steepness = rises[j] - at, slope[rises[j]]
        if after > LONGEST_BEAT * pace:
            break
        if after < 0.5 * usual and steepness > slope[at]:
            return False
        if steepness >= _STRONG * reference:
            return rises[j] - beat > 1.45 * usual
    return False
