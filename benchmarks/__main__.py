"""`python -m benchmarks [NAME ...]`"""

import importlib
import pkgutil
import sys
from pathlib import Path

found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
names = [name for name in found if not name.startswith("_")]
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"No benchmark {unknown.pop()}. There are: {', '.join(names)}.")
for name in sys.argv[1:] or names:
    print(f"== {name}", flush=True)
    for line in importlib.import_module(f"benchmarks.{name}").run():
        print(line, flush=True)
