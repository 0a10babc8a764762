import doctest
import inspect
import pkgutil
from importlib import resources

import pytest

import fracmon
from docs import python_reference as reference
from monitor.methods.method import METHODS


@pytest.mark.parametrize("name", fracmon.__all__)
def test_a_public_name_is_documented_and_its_example_runs(name, tmp_path, monkeypatch):
    thing = getattr(fracmon, name)
    parts = reference.sections(thing)
    needed = {"", "Source", "Examples"} | (set() if inspect.isclass(thing) else {"Returns"})
    assert needed <= {heading for heading, text in parts.items() if text}
    described = ", ".join(reference.parameters(parts.get("Parameters", ""))).replace("*", "").split(", ")
    assert set(described) - {""} == set(reference.signature(thing).parameters)

    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(parts["Examples"], {"__name__": "__main__"}, name, None, 0)
    assert f"fracmon.{name}" in "".join(step.source for step in example.examples)
    known = set(METHODS)
    failed = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed
    for method in set(METHODS) - known:
        METHODS.remove(method.name)
    assert not failed


def test_the_reference_page_is_current():
    assert reference.PAGE.read_text("utf-8") == reference.render(), "run: python docs/python_reference.py"


def test_no_module_hides_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(fracmon.__path__)} & set(fracmon.__all__)


def test_type_checkers_are_told_that_there_are_annotations():
    homes = {getattr(fracmon, name).__module__.partition(".")[0] for name in fracmon.__all__}
    assert all((resources.files(home) / "py.typed").is_file() for home in {"fracmon", *homes})
