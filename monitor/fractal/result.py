"""What the results of all estimators can do: show themselves briefly, as a table and as a plot."""

from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Result:
    _shown: ClassVar[tuple[str, ...]] = ()  # the fields of the repr

    def __repr__(self) -> str:
        parts = []
        for name in self._shown:
            value, error = getattr(self, name), getattr(self, f"{name}_se", None)
            if isinstance(value, float):
                known = error is not None and error == error
                parts.append(f"{name}={value:.3f}" + (f"±{error:.3f}" if known else ""))
            elif getattr(value, "ndim", 0):
                parts.append(
                    f"{name}=[{len(value)} from {value[0]:g} to {value[-1]:g}]"
                    if len(value)
                    else f"{name}=[]"
                )
            elif value is not None:
                parts.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(parts)})"

    def to_frame(self) -> "DataFrame":
        """The result as a pandas table, with a row for each point of its curves."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the result on `ax`, or on a new matplotlib figure, and return the axes."""
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(layout="constrained")[1]
        self._draw(ax)
        if reason := getattr(self, "reason", None):
            ax.set_title(f"{getattr(self, 'state')}: {reason}", fontsize="medium")  # noqa: B009
        return ax

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def _draw(self, ax: "Axes") -> None:
        raise NotImplementedError
