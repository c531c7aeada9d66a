"""What `help`, an editor and mypy show of each public function, and the examples there."""

import dataclasses
import doctest
import inspect
import re

import pytest

import qsvt_cutoff
from qsvt_cutoff.options import READING, Options

EXPORTS = {name: getattr(qsvt_cutoff, name) for name in qsvt_cutoff.__all__}
CALLABLES = [name for name, item in EXPORTS.items() if inspect.isfunction(item)] + ["Experiment"]
RUNS = [name for name in CALLABLES if re.match("estimate_|find_|plan|Experiment", name)]


@pytest.mark.parametrize("name", CALLABLES)
def test_each_keyword_is_typed_and_described(name):
    text = inspect.getdoc(EXPORTS[name])
    for parameter in inspect.signature(EXPORTS[name]).parameters.values():
        assert parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        assert parameter.annotation is not parameter.empty
        assert re.search(rf"\b{parameter.name}[,:]", text.partition("Args:")[2]), parameter.name
    sections = ["Args:", "Raises:", ">>>"] + ["Returns:"] * (name != "Experiment")
    assert [section for section in sections if section not in text] == []


@pytest.mark.parametrize("name", RUNS)
def test_each_run_takes_every_option_with_its_default(name):
    parameters = inspect.signature(EXPORTS[name]).parameters
    assert set(READING) <= set(parameters)
    for field in dataclasses.fields(Options):
        assert parameters[field.name].default == field.default


@pytest.mark.parametrize("name", CALLABLES)
def test_the_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {**vars(inspect.getmodule(EXPORTS[name])), **EXPORTS}
    example = doctest.DocTestParser().get_doctest(EXPORTS[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
