"""The generator of the reference. `bin/docs --check`, which .ci/run calls, compares its pages."""

import importlib

import pytest
from docs.pages import CHECKOUT

from emgtk.frontend.steps.filters import Notch
from emgtk.frontend.steps.mfcc import Mfcc
from emgtk.nn.network import Shape


@pytest.fixture
def manual(monkeypatch):
    monkeypatch.syspath_prepend(CHECKOUT / "utils")
    return lambda name: importlib.import_module(f"manual.{name}")


def test_a_row_has_the_fields_default_limits_and_docstring(manual):
    [table] = manual("settings").settings_table(Notch, ["step"])
    assert "| `frequency` | needed | number ≥ 1 | In Hz, usually 50 or 60. |" in table
    assert "| `width` | `2` | number > 0 |" in table


def test_an_inherited_setting_keeps_its_description(manual):
    assert manual("source").member(Mfcc, "shift_ms")[1] == "The time between frames."


def test_a_setting_without_a_description_is_refused(manual):
    with pytest.raises(manual("source").UndescribedError, match=r"Shape\.blocks needs"):
        manual("settings").settings_table(Shape)


def test_changed_and_missing_pages_are_stale(manual, tmp_path):
    (tmp_path / "same.md").write_text("a")
    (tmp_path / "changed.md").write_text("b")
    pages = dict.fromkeys(["same.md", "changed.md", "missing.md"], "a")
    stale = manual("__main__").stale_pages(pages, tmp_path)
    assert [path.name for path in stale] == ["changed.md", "missing.md"]


def test_descriptions_stay_text_in_a_table(manual):
    markup = manual("markup")
    [table] = markup.table(["A"], [[markup.prose("|p| *x* <unk> `a|b` `*`")]])
    assert table.endswith(r"| &#124;p&#124; \*x\* &lt;unk> <code>a&#124;b</code> `*` |")
