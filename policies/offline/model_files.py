"""The models that `policy solve` knows. Each has a `model`, a `solver` and a `table` module."""

import importlib
import re
from pathlib import Path
from typing import Any

from policies.control.model import ControlModel
from policies.control.table import ControlTable
from policies.pomdp.model import PomdpModel
from policies.pomdp.table import PomdpTable
from policies.smdp.model import SmdpModel
from policies.smdp.table import SmdpTable
from userfiles import yamlfile
from userfiles.errors import InputError
from userfiles.files import read_text

Model = SmdpModel | PomdpModel | ControlModel
Table = SmdpTable | PomdpTable | ControlTable

MODELS: dict[str, type[Model]] = {"smdp": SmdpModel, "pomdp": PomdpModel, "control": ControlModel}


def load_model(path: Path) -> Model:
    kind = yamlfile.load_mapping(path).get("model", "smdp")
    if not isinstance(kind, str) or kind not in MODELS:
        raise InputError(f"{path}: model: cannot be {kind!r}. Use one of: {', '.join(MODELS)}.")
    return yamlfile.load(path, MODELS[kind])


def solve(model: Model) -> Table:
    table: Table = _module(model.model, "solver").solve(model)
    return table


def save_table(table: Table, path: Path) -> None:
    _module(table.parameters.model, "table").TABLE_FILE.save(table, path)


def load_table(path: Path) -> Table:
    """From a file, or by a model's name the shipped one."""
    if str(path) in MODELS and not path.is_file():
        path = _module(str(path), "table").DEFAULT_TABLE
    named = re.search(rf"railhop-({'|'.join(MODELS)})-table", read_text(path))
    table: Table = _module(named[1] if named else "smdp", "table").TABLE_FILE.load(path)
    return table


def _module(kind: str, name: str) -> Any:
    return importlib.import_module(f"policies.{kind}.{name}")
