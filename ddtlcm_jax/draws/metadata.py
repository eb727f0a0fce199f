"""The parts of a result that fit.nc holds as JSON: all but the draws and people's numbers."""

import json
from dataclasses import asdict, fields

import numpy as np
import pandas as pd

from ..survey.design import Design
from ..survey.people import People
from ..survey.recipe import Recipe
from ..survey.responses import Responses
from .diagnostics import Diagnostics
from .draws import Draws
from .legacy import Legacy
from .record import Json, Record
from .result import Result

_NOT_JSON = ("codes", "later", "people")  # the fields of `Responses` that ArviZ has groups for


def to_text(result: Result) -> str:
    metadata = {
        "data": _data_to_json(result.data),
        "chosen": result.chosen,
        "run": result.run_json(),
        "diagnostics": result.diagnostics_json(),
        "class_names": result.class_names,
        "selection": None if result.selection is None else _table_to_json(result.selection),
    }
    return json.dumps(metadata, default=_from_numpy)


def to_result(metadata: Json, data: Responses, draws: Draws) -> Result:
    legacy, selection = Legacy.of(metadata), metadata["selection"]
    if legacy:
        run, diagnostics = legacy.record(), legacy.diagnostics()
    else:
        run = Record.from_json(metadata["run"])
        diagnostics = Diagnostics.from_json(metadata["diagnostics"])
    return Result(
        data=data,
        draws=draws,
        run=run,
        diagnostics=diagnostics,
        class_names=tuple(metadata["class_names"]),
        selection=None if selection is None else _table_from_json(selection),
        chosen=metadata["chosen"],
        legacy=legacy,
    )


def to_responses(
    metadata: Json, observed: dict[str, np.ndarray], people: dict[str, np.ndarray]
) -> Responses:
    """`observed` and `people` are the arrays of ArviZ's `observed_data` and `constant_data`."""
    stored = dict(metadata["data"])
    ids, membership = stored.pop("ids"), stored.pop("membership")
    design, recipe = stored.pop("design"), stored.pop("reading")
    return Responses(
        codes=observed["responses"],
        later=observed.get("later_responses"),
        people=People(np.array(ids, str), **people),
        membership=np.array(membership, bool),
        recipe=Recipe.from_json(recipe),
        design=None if design is None else Design(**_with_tuples(design)),
        **_with_tuples(stored),
    )


def _data_to_json(data: Responses) -> Json:
    stored: Json = {}
    for field in fields(Responses):
        if field.name == "recipe":
            stored["reading"] = data.recipe.to_json()
        elif field.name == "design":
            stored["design"] = None if data.design is None else asdict(data.design)
        elif field.name not in _NOT_JSON:
            stored[field.name] = getattr(data, field.name)
    return stored | {"ids": data.people.ids}


def _table_to_json(table: pd.DataFrame) -> list[Json]:
    return [
        {"name": name, "dtype": str(column.dtype), "values": column.tolist()}
        for name, column in table.items()
    ]


def _table_from_json(columns: list[Json]) -> pd.DataFrame:
    return pd.DataFrame(
        {column["name"]: pd.Series(column["values"], dtype=column["dtype"]) for column in columns}
    )


def _from_numpy(value: np.ndarray | np.generic) -> object:
    """What `json` cannot write by itself."""
    return None if value is pd.NA else value.tolist()


def _with_tuples(stored: Json) -> Json:
    """JSON gives lists, at any depth, where frozen values hold tuples."""

    def frozen(value: object) -> object:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return {name: frozen(value) for name, value in stored.items()}
