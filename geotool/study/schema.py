"""The shape of a study file. Options that pass through to functions are checked in `options`."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from data_pipeline.errors import InputError, suggest
from data_pipeline.read.files import existing_file
from data_pipeline.read.text import read_text

STUDY_VERSION = 1

# Comments and single-quoted text are matched too, so that a quote within them starts nothing.
_TEXT = re.compile(r"""#.*|'[^'\n]*'|"[^"\n]*["]""")
_LONE_BACKSLASH = re.compile(r"(?<!\\)\\(?!\\|u[0-9a-fA-F]{4})")
_LOOKS_LIKE_PATH = re.compile(r"^([A-Za-z]:|\.{1,2})\\|\.[A-Za-z][A-Za-z0-9]{1,7}$")


class Section(BaseModel):
    """A table with fixed keys."""

    model_config = ConfigDict(frozen=True, strict=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _suggest_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            for key in table.keys() - cls.model_fields.keys():
                raise ValueError(f"has the unknown key '{key}'. {suggest(key, cls.model_fields)}")
        return table


# A path, or a table with `path` and the reader's options.
Source = str | dict[str, Any]


class Data(Section):
    """The [data] table."""

    region: Source | None = None
    roads: Source | None = None
    population: Source | None = None
    incidents: Source | None = None
    elevation: Source | list[str] | None = None
    landing_sites: Source | None = None
    hospitals: Source | None = None
    towns: Source | None = None
    districts: Source | None = None
    water: Source | None = None
    responses: Source | list[str] | None = None


class Grid(Section):
    """The [grid] table."""

    size_m: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    shape: Literal["square", "hex"] = "square"


class StudyFile(Section):
    """A whole study."""

    version: int
    name: str | None = None
    question: str | None = None
    recommend: str | None = None
    credits: list[str] = []
    data: Data
    grid: Grid = Grid()
    response: dict[str, Any] | None = None
    vehicles: dict[str, dict[str, Any]] = {}
    scenarios: dict[str, dict[str, Any]] = {}
    service_areas: dict[str, Any] | None = None
    plans: dict[str, dict[str, Any]] = {}

    @model_validator(mode="after")
    def _check_plan_names(self) -> Self:
        for name in self.plans:
            if not re.fullmatch(r"\w[\w .+-]*(?<![ .])", name):
                raise ValueError(
                    f"has a plan named {name!r}, which cannot be a folder's name. "
                    "Use letters, digits, spaces, '-' and '_'."
                )
        if self.recommend is not None and self.recommend not in self.plans:
            hint = suggest(self.recommend, self.plans)
            raise ValueError(f"recommends {self.recommend!r}, which is none of its plans. {hint}")
        return self


def read_study_file(path: str | os.PathLike[str]) -> tuple[Path, StudyFile]:
    """Find the file, and read it as Notepad or any other editor saved it."""
    file = existing_file(path)
    # Text that was copied from a web page has no-break spaces.
    text = read_text(file).replace("\N{NO-BREAK SPACE}", " ")
    try:
        document = tomllib.loads(_TEXT.sub(_escape_windows_path, text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{file.name} is not valid TOML: {error}. Write each line as key = value, with text in "
            'straight quotes ("...") and a point in decimals.'
        ) from error
    version = document.get("version")
    if version != STUDY_VERSION:
        found = "no version" if version is None else f"version = {version!r}"
        raise InputError(
            f"{file.name} has {found}, and this geotool reads version {STUDY_VERSION}. Put "
            f"`version = {STUDY_VERSION}` on its first line, or upgrade geotool for a newer study."
        )
    try:
        return file, StudyFile.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{file.name}: {_explain(error)}") from error


def _escape_windows_path(match: re.Match[str]) -> str:
    r"""Keep the backslashes of a path typed as in Explorer. TOML reads \r and \t as escapes."""
    text = match[0]
    is_path = text.startswith('"') and _LOOKS_LIKE_PATH.search(text[1:-1])
    return text.replace("\\", "\\\\") if is_path and _LONE_BACKSLASH.search(text) else text


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    where = ".".join(map(str, first["loc"][:2]))
    if first["type"] == "value_error":
        return f"{f'[{where}]' if where else 'the study'} {first['ctx']['error']}"
    if first["type"] == "missing":
        return f"[{where}] is missing. Add it; `geotool init DIR` writes an example."
    if first["type"] in ("dict_type", "model_type"):
        wanted = f"[{where}]" if len(first["loc"]) == 1 else f"[{first['loc'][0]}.NAME]"
        return f"{where} = {first['input']!r} must stand in a table. Put {wanted} above its keys."
    if where.startswith("data."):
        return f"{where} is {first['input']!r}. Give a path in quotes, or {{ path = ... }}."
    return f"{where} is {first['input']!r}. {first['msg']}."
