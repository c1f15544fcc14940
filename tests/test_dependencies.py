"""What the source imports and what the package requires are the same."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions, version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def name_of(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported():
    for path in [*ROOT.glob("streamer/**/*.py"), *ROOT.glob("services/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_every_import_is_declared_and_every_requirement_imported():
    modules = {name.partition(".")[0] for name in imported()} - {*sys.stdlib_module_names, "streamer"}
    providers = packages_distributions()
    used = {name_of(providers[module][0]) for module in modules}
    assert used == set(map(name_of, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["demo"]))


def test_the_kafka_client_that_is_required_is_the_one_tested():
    (required,) = [each for each in PROJECT["dependencies"] if name_of(each) == "kafka-python"]
    assert required.partition("==")[2] == version("kafka-python")
