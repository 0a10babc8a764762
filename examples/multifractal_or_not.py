"""Is a series multifractal? Set its spectrum's width beside that of noise and of its own shuffled values."""

import fracmon

series = {
    "noise": fracmon.fgn(2**14, hurst=0.8),
    "cascade": fracmon.cascade(14, seed=0),
}
for name, x in series.items():
    result = fracmon.mfdfa(x)
    shuffled = fracmon.mfdfa(fracmon.shuffled(x))
    print(
        f"{name}: h(2) = {result.hurst:.2f}, width = {result.width:.2f}, shuffled h(2) = {shuffled.hurst:.2f}"
    )
