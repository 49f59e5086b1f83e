"""Reading a study file, and saying plainly what is wrong with it."""

import difflib
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mcwva.errors import InputError
from mcwva.study.model import Study
from mcwva.study.yaml_text import parse_yaml
from mcwva.textfile import MIB, read_text

MAX_STUDY_BYTES = MIB // 4
_MAX_FAULTS_SHOWN = 5
_LANDSCAPE_SUFFIXES = (".lcp", ".tif", ".tiff", ".asc", ".zip")
_USUAL_SLIPS = {"direction": "from_deg", "dir": "from_deg", "speed": "speed_mph", "resolution": "cell_size_m"}


def load_study(path: Path | str) -> Study:
    """The study in a YAML file, with its paths resolved against the file's folder."""
    path = Path(path)
    if path.suffix.lower() in _LANDSCAPE_SUFFIXES or path.is_dir():
        raise InputError(
            f"{path}: this is not a study file. If it is a landscape, `mcwva init` writes one for it."
        )
    data = parse_yaml(read_text(path, "study file", MAX_STUDY_BYTES), path)
    if not isinstance(data, dict):
        raise InputError(f"{path}: a study file holds keys, at least name and landscapes. See `mcwva init`.")
    try:
        return Study.model_validate(data, context={"folder": path.absolute().parent})
    except ValidationError as error:
        faults = _faults(error.errors())
        separator = " " if len(faults) == 1 else "\n  "
        raise InputError(separator.join([f"{path}:", *faults])) from None


def _faults(errors: list[ErrorDetails]) -> list[str]:
    # A list whose only item is faulty is also reported as too short, and a misspelt key as missing.
    causes = [error for error in errors if error["type"] not in ("too_short", "missing")] or errors
    faults = [_describe(error) for error in causes[:_MAX_FAULTS_SHOWN]]
    if len(causes) > _MAX_FAULTS_SHOWN:
        faults.append(f"and {len(causes) - _MAX_FAULTS_SHOWN} more.")
    return faults


def _describe(error: ErrorDetails) -> str:
    location = [part for part in error["loc"] if not str(part).startswith(("<", "[key]"))]
    match error["type"]:
        case "extra_forbidden" | "invalid_key":
            unknown = str(location.pop())[:80]
            cause = f"unknown key {unknown!r}. {_suggestion(unknown, location)}"
        case "missing":
            cause = f"the key {location.pop()!r} is missing. Add it."
        case "value_error":
            cause = error["msg"].removeprefix("Value error, ").rstrip(".") + "."
        case "too_short":
            cause = "this is empty. Give at least one item."
        case "model_type" | "dict_type":
            cause = f"expected keys and values, got {_shown(error['input'])}."
            if error["type"] == "model_type":
                cause += f" The keys here are {', '.join(_keys_at(location))}."
        case "float_parsing" | "int_parsing":
            cause = (
                f"should be a valid number, got {_shown(error['input'])}. Write digits alone, with no unit"
            )
            cause += ", and list several as [1, 2, 3]." if isinstance(location[-1], int) else "."
        case "greater_than" if error["input"] == 0 and isinstance(location[-1], int) and location[-1]:
            cause = "should be greater than 0, got 0. In a list, 50,000 is two numbers: write 50000."
        case "tuple_type":
            cause = f"expected a list, got {_shown(error['input'])}."
        case _:
            cause = f"{error['msg'].replace('Input should', 'should')}, got {_shown(error['input'])}."
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    return f"{place}: {cause}" if place else cause


def _shown(value: Any) -> str:
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _suggestion(unknown: str, location: list[int | str]) -> str:
    keys = _keys_at(location)
    if location == [] and unknown in _keys_at(["landscapes"]):
        return "It belongs under one of the landscapes."
    if location[:-1] == ["landscapes"] and unknown in _keys_at([]):
        return "It belongs at the top level, not indented."
    wanted = unknown.lower()
    wanted = _USUAL_SLIPS[wanted] if _USUAL_SLIPS.get(wanted) in keys else wanted
    nearest = difflib.get_close_matches(wanted, keys, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"The keys here are {', '.join(keys)}."


def _keys_at(location: list[int | str]) -> list[str]:
    models: list[type[BaseModel]] = [Study]
    for key in location:
        if isinstance(key, str):
            fields = [model.model_fields[key] for model in models if key in model.model_fields]
            models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return [field.alias or key for model in models for key, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)
