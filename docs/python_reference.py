"""Writes the Python reference from the docstrings of the public names: python docs/python_reference.py"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import fracmon

PAGE = Path(__file__).parent / "reference" / "python.md"
TOPICS = {
    "Recordings": ["read", "analyze", "study", "compare"],
    "Estimators": [
        "mfdfa",
        "multiscale_dfa",
        "wtmm",
        "corrected_katz",
        "katz",
        "higuchi",
        "variogram",
        "fit_cascade",
    ],
    "Estimators for streams": ["SlidingMFDFA", "SlidingMultiscale", "SlidingDimensions"],
    "Stages": ["hampel", "fir", "detect_beats"],
    "Generators and surrogates": ["fgn", "fbm", "cascade", "shuffled", "phase_randomised"],
    "Extending and connecting": ["index", "Publisher", "Curve", "InputError"],
}
INTRODUCTION = """\
<!-- Written by python_reference.py from the docstrings. Edit those, and run it again. -->
# The Python library

`import fracmon` gives every name on this page. Each loads its code when it is first used, and the first call
of an estimator on a new machine takes some seconds to compile. NaN is a missing sample everywhere. The
package has type annotations. An estimator's result that is more than a number has a short `repr`,
`.to_frame()` and `.plot()`. The folder `examples/` has whole scripts.
"""

_HEADING = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)
_PARAMETER = re.compile(r"^(\*{0,2}\w+(?:, \*{0,2}\w+)*) :\s", re.MULTILINE)


def sections(thing: Any) -> dict[str, str]:
    """The parts of a docstring by their headings; the first has none."""
    first, *rest = _HEADING.split(inspect.cleandoc(thing.__doc__ or ""))
    return {"": first.strip()} | {
        name: text.strip() for name, text in zip(rest[::2], rest[1::2], strict=True)
    }


def parameters(text: str) -> dict[str, str]:
    """What the Parameters part says, by the names that it is said of."""
    _, *parts = _PARAMETER.split(text)
    return {names: " ".join(said.split()) for names, said in zip(parts[::2], parts[1::2], strict=True)}


def signature(thing: Any) -> inspect.Signature:
    """Without annotations, whose text depends on the versions of Python and NumPy."""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return inspect.Signature()
    found = inspect.signature(thing).parameters.values()
    return inspect.Signature([one.replace(annotation=one.empty) for one in found if one.name != "self"])


def _entry(name: str) -> Iterator[str]:
    thing = getattr(fracmon, name)
    parts = sections(thing)
    call = textwrap.fill(
        f"fracmon.{name}{signature(thing)}", 110, subsequent_indent="    ", break_on_hyphens=False
    )
    yield from (f"### {name}", f"```python\n{call}\n```", parts[""])
    if described := parameters(parts.get("Parameters", "")):
        rows = [f"| `{names.replace(', ', '`, `')}` | {_cell(said)} |" for names, said in described.items()]
        yield "\n".join(["| Parameter | Meaning |", "|---|---|", *rows])
    for heading, text in parts.items():
        if heading == "Examples":
            yield f"```pycon\n{text}\n```"
        elif heading not in ("", "Parameters"):
            items = parameters(text) if _PARAMETER.match(text) else {}
            listed = "".join(f"\n- `{names}`: {said}" for names, said in items.items())
            yield f"**{heading}.**" + (listed or f" {text}")


def _cell(text: str) -> str:
    return text.replace("|", "\\|")


def render() -> str:
    listed = {name for names in TOPICS.values() for name in names}
    topics = TOPICS | {"Others": [name for name in fracmon.__all__ if name not in listed]}
    topics = {topic: names for topic, names in topics.items() if names}
    rows = [
        f"| {topic} | {', '.join(f'[{n}](#{n.lower()})' for n in names)} |" for topic, names in topics.items()
    ]
    blocks = [INTRODUCTION.strip(), "\n".join(["| Topic | Names |", "|---|---|", *rows])]
    for topic, names in topics.items():
        blocks += [f"## {topic}", *(block for name in names for block in _entry(name))]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), "utf-8")
