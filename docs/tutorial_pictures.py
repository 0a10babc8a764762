"""Makes the pictures of the tutorial and the guides: python docs/tutorial_pictures.py [NAME...]

It needs no display, and takes a few minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

import fracmon

PICTURES = Path(__file__).with_name("pictures")
COMMAND = [sys.executable, "-m", "fracmon"]
PATIENCE_SECONDS = 600


def simulate_rat(file: Path, *flags: str) -> Path:
    subprocess.run([*COMMAND, "simulate", "rat-stress", *flags, "--out", file], check=True)
    return file


def indices(_: Path) -> None:
    series = {
        "No memory": fracmon.fgn(2**14, hurst=0.5),
        "Long memory": fracmon.fgn(2**14, hurst=0.9),
        "Long memory, in bursts": fracmon.cascade(14, seed=0),
    }
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    axes = figure.subplot_mosaic([[name, "growth", "spectrum"] for name in series], width_ratios=[2, 1, 1])
    for number, (name, x) in enumerate(series.items()):
        result, colour = fracmon.mfdfa(x), f"C{number}"
        axes[name].plot(x[:2048], color=colour, linewidth=0.5)
        axes[name].set_title(
            f"{name}: Hurst exponent {result.hurst:.2f}, width {result.width:.2f}", loc="left"
        )
        axes[name].set_axis_off()
        fluctuation = result.fq[:, list(result.q).index(2)]
        axes["growth"].loglog(result.scales, fluctuation / fluctuation[0], ".-", color=colour)
        axes["spectrum"].plot(result.alpha, result.f, color=colour, linewidth=2)
    axes["growth"].set(
        title="The slope is the Hurst exponent", xlabel="Scale (samples)", ylabel="Fluctuation"
    )
    axes["spectrum"].set(title="The span of α is the width", xlabel="α", ylabel="f(α)")
    figure.savefig(PICTURES / "indices.png", dpi=110)


def review(folder: Path) -> None:
    from gui.app import make_application
    from gui.window import Window

    application = make_application()
    window = Window([], COMMAND, folder / "window.json")
    window.showNormal()
    window.resize(1440, 860)

    def wait(condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            if time.monotonic() > deadline:
                sys.exit("The review did not finish.")
            application.processEvents()
            time.sleep(0.02)

    try:
        window.operations.opener.open_file(simulate_rat(folder / "rat.edf"), {"species": "rat"})
        wait(lambda: (state := window.scene.review) and state.outline and not state.outline.progress)
        state = window.scene.review
        state.toggle(("ABP.ibi", "hurst"))
        state.look_at("ABP.ibi", "hurst")
        state.go_to(state.whole[0] + 15 * 60)
        wait(lambda: state.curves.answer)
        drawn = time.monotonic() + 5
        wait(lambda: time.monotonic() > drawn)
        window.grab().save(str(PICTURES / "rat-review.png"))
    finally:
        window.close()


def compare(folder: Path) -> None:
    design = []
    for n in range(1, 9):
        file = simulate_rat(folder / f"rat{n}.edf", "--seed", str(n), "--duration", "20 min")
        for condition, start, end in (("rest", "0", "10 min"), ("stress", "10 min", "20 min")):
            design.append({"file": file, "subject": n, "condition": condition, "from": start, "to": end})
    result = fracmon.compare(design, series=["ibi"], indices=["hurst", "width", "alpha_q2"], species="rat")
    result.plot("Indices by subject").savefig(PICTURES / "compare.png", dpi=150, bbox_inches="tight")


if __name__ == "__main__":
    makers = {maker.__name__: maker for maker in (indices, review, compare)}
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.update(QT_QPA_PLATFORM="offscreen", XDG_CACHE_HOME=scratch, XDG_DATA_HOME=scratch)
        for name in sys.argv[1:] or makers:
            makers[name](Path(scratch))
