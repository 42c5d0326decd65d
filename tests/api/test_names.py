"""What is public: it is quick to import, documented, and all that recipes and examples use."""

import ast
import json
import re
import subprocess
import sys

import pytest
from docs.pages import CHECKOUT, files_in

import emgtk
from emgtk import extend

PUBLIC = {"emgtk": {*emgtk.__all__, "extend"}, "emgtk.extend": set(extend.__all__)}
SCRIPTS = [path for path in files_in("egs", "docs") if path.suffix in (".py", ".ipynb")]


def internals_in(source):
    internals = []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names):
                ours = (alias for alias in names if alias.name.startswith("emgtk"))
                internals += [alias.name for alias in ours if alias.name != "emgtk" or alias.asname]
            case ast.ImportFrom(str(module), names) if module.startswith("emgtk"):
                imported = {alias.name for alias in names} - PUBLIC.get(module, set())
                internals += [f"{module}.{name}" for name in imported]
            case ast.Attribute(ast.Name("emgtk"), name) if name not in PUBLIC["emgtk"]:
                internals.append(f"emgtk.{name}")
            case ast.Attribute(owner, name) if re.match("_(?!replace$)[a-z]", name):
                internals += [name] if ast.unparse(owner) != "self" else []
    return sorted(internals)


def test_the_search_for_internals_finds_them():
    source = "import emgtk.nn\nfrom emgtk.errors import suggest\nemgtk.cli\nemgtk.load(1)._model"
    assert internals_in(source) == ["_model", "emgtk.cli", "emgtk.errors.suggest", "emgtk.nn"]


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: str(path.relative_to(CHECKOUT)))
def test_scripts_use_only_the_public_api(path):
    source = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        cells = (cell for cell in json.loads(source)["cells"] if cell["cell_type"] == "code")
        source = "\n".join("".join(cell["source"]) for cell in cells)
    assert internals_in(source) == []


def test_no_shell_script_of_a_recipe_reaches_into_the_package():
    scripts = (path for path in files_in("egs") if path.suffix == ".sh")
    assert not [path for path in scripts if re.search(r"\bemgtk\.[a-z]", path.read_text("utf-8"))]


@pytest.mark.parametrize("module", [emgtk, extend])
def test_every_public_name_exists_and_is_documented(module):
    words = set(re.findall(r"\w+", (CHECKOUT / "docs/reference/api.md").read_text("utf-8")))
    assert set(module.__all__) <= words
    assert all(getattr(module, name) for name in module.__all__)


def test_importing_loads_no_library_and_a_gmm_needs_no_torch(stored):
    program = f"""
import sys, emgtk, emgtk.extend
assert not {{"numpy", "pydantic", "yaml", "typer"}} & set(sys.modules)
data = emgtk.open_archive({str(stored / "data")!r})
assert emgtk.load({str(stored / "gmm")!r}).transcribe(data[min(data)]).text
assert not {{"torch", "matplotlib"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
