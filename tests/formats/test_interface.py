"""What users' scripts rely on. Entries may be added here, but never changed or removed."""

import inspect

import pytest
import typer

import dikerisk
from dikerisk.cli import app

REQUIRED = inspect.Parameter.empty
STUDY = {"study": REQUIRED}
SAMPLING = {"events": None, "seed": None, "engine": None, "workers": None, "scheduler": None, "progress": False}
ONE_MODE = SAMPLING | {"interaction": None}

# The positional parameters in their order, and the keywords, each with its default.
FUNCTIONS = {
    "read_study": ({"path": REQUIRED}, {}),
    "read_result": ({"path": REQUIRED}, {"kind": None}),
    "example_path": ({"name": "ijssel"}, {}),
    "init": ({"folder": REQUIRED}, {"example": None, "layers": None}),
    "check": (STUDY, {}),
    "run": (STUDY, ONE_MODE | {"target_error": None, "checkpoint": None, "refine": None, "calibration": None}),
    "flood": (
        STUDY | {"scenario": None},
        {"event": None, "solver": "cells", "seed": None, "interaction": None, "workers": None, "progress": False},
    ),
    "fragility": (STUDY, {"seed": None, "progress": False}),
    "compare": (STUDY, SAMPLING),
    "prioritise": (STUDY, ONE_MODE | {"raise_by": 1.0, "budget": None, "objective": "damage"}),
    "calibrate": (STUDY, {"floods": None, "seed": None, "workers": None, "scheduler": None, "progress": False}),
    "standard": (STUDY, ONE_MODE),
    "fit_losses": (
        {"yearly_losses": REQUIRED},
        {"quantity": "damage", "method": "moments", "currency": "", "risk_aversion": 3, "multiplication_factor": None},
    ),
    "reliability": (
        {"limit_state": REQUIRED, "variables": REQUIRED},
        {"method": "importance", "draws": None, "seed": 1},
    ),
    "LimitState": ({"name": REQUIRED, "function": REQUIRED}, {"breaches": None, "side": "river", "hours": 0.0}),
    "Study": ({}, {"folder": None, "limit_states": ()}),
    "Result.write": ({"self": REQUIRED, "folder": REQUIRED}, {}),
    "Result.plot": ({"self": REQUIRED, "name": REQUIRED}, {}),
    "Result.map": ({"self": REQUIRED}, {}),
}

RUN = "--out --events --seed --engine --workers"
COMMANDS = {
    "demo": f"name {RUN} --interaction",
    "init": "folder --example --from",
    "check": "study --out",
    "run": f"study {RUN} --interaction --scheduler --target-error --refine --calibration",
    "flood": "study --out --scenario --event --solver --seed --interaction --workers",
    "compare": f"study {RUN} --scheduler",
    "prioritise": f"study {RUN} --interaction --scheduler --raise --budget --objective",
    "calibrate": "study --out --floods --seed --workers --scheduler",
    "fragility": "study --out --seed --workers",
    "standard": f"study {RUN} --interaction --scheduler",
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_take_what_they_took(name):
    (positional, keywords), (owner, _, method) = FUNCTIONS[name], name.partition(".")
    assert owner in dikerisk.__all__
    signature = inspect.signature(getattr(getattr(dikerisk, owner), method) if method else getattr(dikerisk, owner))
    defaults = {key: parameter.default for key, parameter in signature.parameters.items()}
    pinned = positional | keywords
    assert {key: defaults.get(key, "gone") for key in pinned} == pinned
    assert signature.bind(*positional).arguments == {key: key for key in positional}
    signature.bind(**pinned)


def test_errors_and_results_keep_their_shape():
    assert issubclass(dikerisk.InputError, ValueError) and issubclass(dikerisk.SimulationError, RuntimeError)
    assert len(dikerisk.InputError("wrong").problems) == 1
    assert {"kind", "tables", "rasters", "transform", "facts", "notices", "plots"} <= set(dir(dikerisk.Result))


@pytest.mark.parametrize("name", COMMANDS)
def test_commands_keep_their_flags(name):
    parameters = typer.main.get_command(app).commands[name].params
    pinned = set(COMMANDS[name].split())
    assert pinned <= {flag for parameter in parameters for flag in parameter.opts}
    assert all(pinned & set(parameter.opts) for parameter in parameters if parameter.required)
