"""Compare rest with stress in eight simulated subjects, and save the page and one figure."""

import numpy as np

import fracmon

design = []
for subject in range(8):
    for condition, hurst in (("rest", 0.9), ("stress", 0.6)):
        file = f"subject{subject}_{condition}.csv"
        noise = fracmon.fgn(1000, hurst, seed=len(design))
        np.savetxt(file, 800 + 40 * noise, fmt="%.1f", header="RR (ms)", comments="")
        design.append({"file": file, "subject": subject, "condition": condition})

result = fracmon.compare(design, indices=["hurst", "width", "alpha_q2"])
print(*result.findings, *result.warnings, sep="\n")
print(result.summary[result.summary["index"] == "hurst"])
result.plot("Indices by subject").savefig("indices.svg")
result.save("compare.html", tables="tables")
