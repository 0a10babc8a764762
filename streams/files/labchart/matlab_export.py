"""LabChart's MATLAB export: one long vector, with tables by channel and block that say what lies where."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from streams.files.options import ReadOptions
from streams.files.parsed import MAX_MARKS, Parsed, RawMark, local_timestamp
from streams.files.segments import ChannelForm, in_array, join_segments

_DAY_NUMBER_OF_1970 = 719_529


def is_labchart_export(variables: dict[str, Any]) -> bool:
    return {"data", "datastart", "dataend", "titles", "samplerate"} <= variables.keys()


def parse_labchart_export(variables: dict[str, Any], options: ReadOptions) -> Parsed:
    parsed = Parsed(format="LabChart (MATLAB)", channels=[])
    titles, units, comments = (
        [str(text).strip() for text in np.ravel(variables.get(name, []))]
        for name in ("titles", "unittext", "comtext")
    )
    shape = np.reshape(variables["datastart"], (len(titles), -1)).shape

    def table(name: str, default: float = 0.0) -> Any:
        return (
            np.reshape(variables[name], shape).astype(float) if name in variables else np.full(shape, default)
        )

    data = np.ravel(variables["data"])
    firsts, lasts, rates, unit_numbers = map(table, ("datastart", "dataend", "samplerate", "unittextmap"))
    gains, offsets, leads = table("scaleunits", 1.0), table("scaleoffset"), table("firstsampleoffset")
    starts = [_unix(day) for day in np.ravel(variables.get("blocktimes", np.zeros(shape[1])))]
    found = []
    for channel, block in zip(*np.nonzero(firsts > 0), strict=True):
        at = channel, block
        unit = units[int(unit_numbers[at]) - 1] if unit_numbers[at] > 0 else ""
        form = ChannelForm(titles[channel], unit, float(rates[at]), titles[:channel].count(titles[channel]))
        values = data[int(firsts[at]) - 1 : int(lasts[at])]
        t = starts[block] - float(leads[at] / rates[at])
        found.append((form, in_array(t, values, gains[at], gains[at] * offsets[at])))
    parsed.channels = join_segments(found, parsed.notes)
    ticks = np.ravel(variables.get("tickrate", rates.max(axis=0)))
    for _, block, tick, _, text in np.reshape(variables.get("com", []), (-1, 5))[: MAX_MARKS + 1]:
        parsed.marks.append(
            RawMark(starts[int(block) - 1] + tick / ticks[int(block) - 1], comments[int(text) - 1])
        )
    if options.rate is not None:
        parsed.notes.append("--rate is not used: the file states its own rates.")
    return parsed


def _unix(day_number: float) -> float:
    if day_number < _DAY_NUMBER_OF_1970:
        return 0.0
    return round(local_timestamp(datetime(1970, 1, 1) + timedelta(days=day_number - _DAY_NUMBER_OF_1970)), 3)
