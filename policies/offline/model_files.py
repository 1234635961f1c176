"""Reads a model file of any kind, solves it, and reads and writes the table that comes of it."""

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
    # A solver is imported late because it needs SciPy, and `check` runs on trains without it.
    table: Table = importlib.import_module(f"policies.offline.{model.model}_solver").solve(model)
    return table


def save_table(table: Table, path: Path) -> None:
    _table_module(table.parameters.model).TABLE_FILE.save(table, path)


def load_table(path: Path) -> Table:
    """From a file, or by a model's name the shipped one."""
    if str(path) in MODELS and not path.is_file():
        path = _table_module(str(path)).DEFAULT_TABLE
    named = re.search(rf"railhop-({'|'.join(MODELS)})-table", read_text(path))
    table: Table = _table_module(named[1] if named else "smdp").TABLE_FILE.load(path)
    return table


def _table_module(kind: str) -> Any:
    return importlib.import_module(f"policies.{kind}.table")
