"""The ``[batch]`` table of a study file."""

from pydantic import Field

from geohydro.study.section import InputPath, Section


class BatchSection(Section):
    """What `geohydro batch` keeps and draws."""

    saved_terrain: InputPath | None = Field(
        None,
        description="A file that keeps the conditioned DEM for later batches. It is made when it is missing "
        "or out of date.",
    )
    maps: bool | None = Field(
        None,
        description="Draw each outlet's streams, longest flow path, isochrones and sub-areas, which is "
        "slower. By default, only when the study has rain.",
    )
