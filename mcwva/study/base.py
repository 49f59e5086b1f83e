"""What every block of settings shares."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

MAX_NAME_LENGTH = 64


class Settings(BaseModel):
    """A frozen block of a study file that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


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


InputPath = Annotated[Path, BeforeValidator(_path_text), AfterValidator(_resolve)]
"""A path relative to the study file. The pipeline checksums every one, with its sidecar files."""

Name = Annotated[str, Field(coerce_numbers_to_str=True), AfterValidator(_safe_name)]
Number = Annotated[float, BeforeValidator(_not_boolean)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
