"""What every block of settings shares."""

from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

MAX_NAME_LENGTH = 64


class Settings(BaseModel):
    """A frozen block of a study file that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _resolve(path: Path, info: ValidationInfo) -> Path:
    folder = (info.context or {}).get("folder", Path.cwd())
    return Path(folder, path).resolve()


def _path_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not value.strip() or "\0" in value:
        raise ValueError("give the path of a file or folder")
    # Studies written on Windows must run elsewhere.
    return value.replace("\\", "/")


def _safe_name(name: str) -> str:
    plain = name.isascii() and name.replace("_", "").replace("-", "").isalnum()
    if not plain or not name[0].isalnum() or len(name) > MAX_NAME_LENGTH:
        raise ValueError(
            f"{name[: MAX_NAME_LENGTH + 1]!r} is not a safe name. Use up to {MAX_NAME_LENGTH} letters, "
            "digits, '_' and '-', starting with a letter or digit"
        )
    return name


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _crs_text(value: Any) -> Any:
    if not isinstance(value, int | str) or isinstance(value, bool) or not str(value).strip():
        raise ValueError("give an EPSG code such as EPSG:32613, or WKT or PROJ text")
    text = str(value).strip()
    return f"EPSG:{text}" if text.isdecimal() else text


def _ascending(numbers: tuple[float, ...]) -> tuple[float, ...]:
    # Numbers that print alike would share a partition and a label.
    require_distinct((f"{number:g}" for number in numbers), "List it once")
    return tuple(sorted(numbers))


def require_distinct(items: Iterable[Hashable], remedy: str) -> None:
    seen = set()
    for item in items:
        if item in seen:
            raise ValueError(f"{item} appears twice. {remedy}")
        seen.add(item)


ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
ASCENDING = AfterValidator(_ascending)

CrsText = Annotated[str, BeforeValidator(_crs_text)]
InputPath = Annotated[Path, BeforeValidator(_path_text), AfterValidator(_resolve)]
"""A path relative to the study file. The pipeline checksums every one, with its sidecar files."""

Name = Annotated[str, Field(coerce_numbers_to_str=True), AfterValidator(_safe_name)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
