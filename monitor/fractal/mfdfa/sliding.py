"""MFDFA over a sliding window, at a cost that depends on the new samples and not on the window."""

import numpy as np
from numpy.typing import ArrayLike

from monitor.fractal.arrays import as_series
from monitor.fractal.mfdfa.bank import MFDFABank
from monitor.fractal.mfdfa.spectrum import MFDFAResult, as_result
from monitor.fractal.resolution import checked_resolution, checked_steps

_READINGS_AT_ONCE = 1024  # bounds what a long push holds beside its results


class SlidingMFDFA:
    """The spectrum of the last `window` samples, each time the stream passes a multiple of `hop`.

    The formulas are those of `mfdfa`, but the segments lie on the stream's own grid: at scale s, segment k
    starts at k·max(1, floor(s·(1 - overlap))), and a window uses those wholly inside it. From 256 points on,
    a window that is still filling gives "warming" results on the scales up to a fifth of what it holds.

    Making one checks the settings and compiles nothing; the first `push` compiles.

    Parameters
    ----------
    window : samples in a window
    hop : samples from one result to the next
    scales, q, order, resolution : as for `mfdfa`
    overlap : the share of a segment that the next one covers too, 0 to 1
    start : the stream position of the first sample pushed

    Returns
    -------
    An estimator. Its `push(values)` takes the next samples and returns a list of the `MFDFAResult`s now due.

    Source
    ------
    De Santis et al., Algorithms 15(8):259, 2022.

    Examples
    --------
    >>> import numpy as np, fracmon
    >>> sliding = fracmon.SlidingMFDFA(window=4000, hop=1000)
    >>> results = sliding.push(np.random.default_rng(0).standard_normal(5000))
    >>> [(result.end, result.state) for result in results[2:]]
    [(3000, 'warming'), (4000, 'ok'), (5000, 'ok')]
    """

    def __init__(
        self,
        window: int,
        hop: int,
        scales: ArrayLike | None = None,
        q: ArrayLike | None = None,
        order: int = 2,
        overlap: float = 0.5,
        resolution: float | None = None,
        *,
        start: int = 0,
    ) -> None:
        self._bank = bank = MFDFABank(1, window, hop, scales, q, order, overlap, start=start)
        self.window, self.hop, self.order = bank.window, bank.hop, bank.order
        self.scales, self.q = bank.scales, bank.q
        given = checked_resolution(resolution)
        self._step = np.array([[] if given is None else [given]])

    def push(self, values: ArrayLike, steps: ArrayLike | None = None) -> list[MFDFAResult]:
        """Take the next samples (NaN or infinity for a missing one) and return the results now due.

        `steps` is the resolution at each sample, as a `ResolutionTracker` gives it, in place of `resolution`.
        """
        series = as_series(values, "values")
        count = len(series)
        if steps is not None:
            steps = checked_steps(steps, count)
        piece = _READINGS_AT_ONCE * self.hop
        if count > piece:
            pieces = [slice(first, first + piece) for first in range(0, count, piece)]
            return [
                r for part in pieces for r in self.push(series[part], None if steps is None else steps[part])
            ]
        ends, table, sheets = self._bank.advance(
            series[None], self._step if steps is None else steps[None], True
        )
        if len(ends) == 1:
            return [as_result(self.q, self.scales, sheets[0, 0], table.tolist()[0][0], ends[0])]
        # Copies, or one result that is kept would keep all of its push alive.
        return [
            as_result(self.q, self.scales, sheet.copy(), summary, end)
            for end, summary, sheet in zip(ends, table[0].tolist(), sheets[0], strict=True)
        ]
