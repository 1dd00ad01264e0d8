"""What all tables of a study file have in common."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo


class Section(BaseModel):
    """A table of the study file. Unknown keys, NaN and infinity are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def _beside_the_study(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | Path):
        return value
    context = info.context or {}
    folder = Path() if value in context.get("typed", ()) else Path(context.get("folder", "."))
    path = folder / Path(value).expanduser()
    if not path.exists():
        path = folder / Path(str(value).replace("\\", "/")).expanduser()
    return path.absolute()


InputPath = Annotated[Path, BeforeValidator(_beside_the_study)]
"""A path relative to the study file, or to the working folder if typed outside it. Either slash serves."""
