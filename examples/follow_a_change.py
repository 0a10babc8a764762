"""Follow a signal that turns rougher, as the live monitor would, and write its report.

Give the path of a recording to use that in place of the simulated signal.
"""

import sys

import numpy as np

import fracmon

if len(sys.argv) > 1:
    source, options = sys.argv[1], {}
else:
    source = np.concatenate([fracmon.fgn(6000, 0.9), fracmon.fgn(4000, 0.5, seed=1)])
    options = {"rate": 2, "kind": "signal"}

readings = fracmon.analyze(source, every="5 min", **options)
trusted = readings[(readings["index"] == "hurst") & (readings["state"] == "ok")]
print(trusted.pivot(index="elapsed", columns="series", values="value").round(2))

study = fracmon.study(source, surrogates=5, **options)
print(*study.findings, sep="\n")
study.save("report.html")
