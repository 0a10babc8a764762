"""What the EEG stages cost for 64 channels at 500 Hz in blocks of 100 ms, beside Hampel in the same run."""

import numpy as np

from monitor.stages.drift import Drift
from monitor.stages.hampel import HampelStage
from monitor.stages.mains import Mains
from monitor.stages.quality.stage import EEG_FLAT, Quality
from monitor.stages.resampling import Resampler, design_resampling
from monitor.stages.stage import Notes
from tests.benchmarks.measuring import best_seconds, show
from tests.monitor.stages.running import brain, planned

CHANNELS, RATE, BLOCK = 64, 500, 50


def main():
    samples = np.array([np.round(brain(RATE, 10, seed=seed), 1) for seed in range(CHANNELS)])
    blocks = [block.copy() for block in np.split(samples, samples.shape[1] // BLOCK, axis=1)]
    steps = np.full((CHANNELS, BLOCK), 0.1)

    def nanoseconds(stream, *notes):
        return (
            1e9 * best_seconds(lambda: [stream.push(block, steps, *notes) for block in blocks]) / samples.size
        )

    hampel = nanoseconds(planned(HampelStage, RATE, threshold=8).start(CHANNELS), Notes())
    stages = (
        planned(Quality, RATE, flat=EEG_FLAT, electrodes=True),
        planned(Mains, RATE),
        planned(Drift, RATE),
    )
    costs = {stage.name: nanoseconds(stage.start(CHANNELS), Notes()) for stage in stages}
    costs["resampling"] = nanoseconds(Resampler(design_resampling(RATE, 128, 6, 45.5), CHANNELS))
    for name, cost in {**costs, "all four": sum(costs.values())}.items():
        show(f"EEG {name}, a sample", f"{cost:.0f} ns; {cost / hampel:.1f} times Hampel")


if __name__ == "__main__":
    main()
