"""An index of your own, read like any other. To use it live, name this file in `plugins`."""

import numpy as np

import fracmon


@fracmon.index(label="Line length", window="5 s", hop="5 s")
def line_length(values: np.ndarray, rate: float) -> float:
    """The distance that the signal travels in a second."""
    return float(np.nanmean(np.abs(np.diff(values))) * rate)


if __name__ == "__main__":
    signal = fracmon.fgn(3000, 0.7) * np.repeat([1, 3], 1500)
    readings = fracmon.analyze(signal, rate=100, kind="signal", settings={"line_length": {}})
    print(readings.loc[readings["index"] == "line_length", ["elapsed", "index", "value", "state"]])
