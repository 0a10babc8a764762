"""Which rises of a pressure waveform begin a beat.

Durations are in paces. A pace is a second for humans and less for rodents; `pace` is its length in samples.
A rise is judged only against its neighbours, so that no unit matters and no artefact is remembered for long.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from streams.messages import Floats

Positions = NDArray[np.int64]

LONGEST_BEAT = 3.0
_SAME_RISE = 0.1  # rises closer than this are one, as are those within _LONGEST_RISE with no fall between
_LONGEST_RISE = 0.5
_LONGEST_EJECTION = 0.48  # a dicrotic wave starts no later after its beat
_PEERS_BEFORE, _PEERS_AFTER = 6.0, 2.0
LOOK_AHEAD = LONGEST_BEAT + _LONGEST_RISE + 0.1

# Steepness as a fraction of the neighbouring beats'. Between the two, the rhythm decides.
_STRONG, _WEAK = 0.5, 0.15
RHYTHM_BEATS = 7


@njit(cache=True, nogil=True)
def find_upstrokes(
    smooth: Floats, slope: Floats, pace: float, start: int, stop: int, last: Positions, rhythm: Floats
) -> Positions:
    """The steepest point of each beat that has it in [start, stop).

    `last` holds the positions of the last beat and of the last strong one, and `rhythm` the latest intervals
    between strong ones; both are brought up to date.
    """
    rises = _find_rises(slope, pace)
    found = np.empty(len(rises), np.int64)
    count = 0
    for k in range(len(rises)):
        at = rises[k]
        if not start <= at < stop:
            continue
        # The lesser side, so that one artefact or a change of gain hides no beat.
        reference = min(_steepest(slope, rises, k, -1, pace), _steepest(slope, rises, k, 1, pace))
        if slope[at] < _WEAK * reference:
            continue
        follows = at - last[0] <= LONGEST_BEAT * pace
        if follows and _is_second_wave(smooth, slope, rises, k, last[0], pace):
            continue
        if slope[at] >= _STRONG * reference and not (follows and _trails(slope, at, last[0], rhythm)):
            if at - last[1] <= LONGEST_BEAT * pace:
                for j in range(RHYTHM_BEATS - 1):
                    rhythm[j] = rhythm[j + 1]
                rhythm[-1] = at - last[1]
            last[1] = at
        elif not (follows and _fills_pause(slope, rises, k, last[0], reference, rhythm, pace)):
            continue
        last[0] = found[count] = at
        count += 1
    return found[:count]


@njit(cache=True, nogil=True)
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


@njit(cache=True, nogil=True, inline="always")
def _steepest(slope: Floats, rises: Positions, k: int, direction: int, pace: float) -> float:
    """The steepest of rise k and those within the longest beat to one side."""
    steepest, j = 0.0, k
    while 0 <= j < len(rises) and abs(rises[j] - rises[k]) <= LONGEST_BEAT * pace:
        steepest = max(steepest, slope[rises[j]])
        j += direction
    return steepest


@njit(cache=True, nogil=True)
def _median(values: Floats, count: int) -> float:
    """The upper median of the first `count`, by ranks: the arrays are tiny, and np.median is slow to compile."""
    for i in range(count):
        below = above = 0
        for j in range(count):
            below += values[j] < values[i]
            above += values[j] > values[i]
        if below <= count // 2 and above <= (count - 1) // 2:
            return values[i]
    return 0.0


@njit(cache=True, nogil=True, inline="always")
def _trails(slope: Floats, at: int, beat: int, rhythm: Floats) -> bool:
    """Whether a rise is both early and weak beside the last beat, whatever comes after it."""
    return slope[at] < _STRONG * slope[beat] and at - beat < 0.7 * _median(rhythm, RHYTHM_BEATS)


@njit(cache=True, nogil=True)
def _is_second_wave(smooth: Floats, slope: Floats, rises: Positions, k: int, beat: int, pace: float) -> bool:
    """Whether rise k is a dicrotic or reflected wave: one that such beats usually have at this lag."""
    at = rises[k]
    lag, ratio = at - beat, slope[at] / slope[beat]
    if ratio >= 1 or (ratio >= _STRONG and lag > _LONGEST_EJECTION * pace):
        return False
    slack = max(int(0.03 * pace), lag // 8, 1)
    ratios = np.empty(64)
    peers = 0
    j = k
    while j > 0 and at - rises[j - 1] <= _PEERS_BEFORE * pace:
        j -= 1
    while j < len(rises) and rises[j] + lag - at <= _PEERS_AFTER * pace and peers < len(ratios):
        peer = rises[j]
        if slope[peer] >= 0.85 * slope[beat]:
            echo = 0.0
            for i in range(peer + lag - slack, peer + lag + slack + 1):
                if slope[i] > echo:
                    echo = slope[i]
            ratios[peers] = echo / slope[peer]
            peers += 1
        j += 1
    usual = _median(ratios, peers)
    if usual > 0.75 or ratio > 1.4 * usual + 0.08:
        return False
    return ratio < _STRONG or not _alternates(smooth, slope, rises, k, beat, pace)


@njit(cache=True, nogil=True)
def _alternates(smooth: Floats, slope: Floats, rises: Positions, k: int, beat: int, pace: float) -> bool:
    """Whether rise k is the weaker of alternating beats: midway, and from as low as its neighbours."""
    at = rises[k]
    lag = at - beat
    for j in range(k + 1, len(rises)):
        after = rises[j] - at
        if after > 1.15 * lag:
            break
        if after >= 0.87 * lag and slope[rises[j]] > slope[at] and lag >= 0.24 * pace:
            first = own = following = np.inf
            for i in range(lag // 2):
                first = min(first, smooth[beat - i])
                own = min(own, smooth[at - i])
                following = min(following, smooth[rises[j] - i])
            return own - 0.5 * (first + following) < 0.15 * slope[beat]
    return False


@njit(cache=True, nogil=True)
def _fills_pause(
    slope: Floats, rises: Positions, k: int, beat: int, reference: float, rhythm: Floats, pace: float
) -> bool:
    """Whether the rhythm lacks a beat where weak rise k is, and nothing near it is a better one."""
    at, usual = rises[k], _median(rhythm, RHYTHM_BEATS)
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
