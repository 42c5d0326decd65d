"""Typing, into a real terminal window on a virtual display of the test's own."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing
from importlib.util import find_spec

import pytest
from hypothesis import given, settings, strategies
from live.signals import save, until
from live.test_listener import PRESSED, SIGNAL

from emgtk.live.typist import Typist, as_written

HAS_ALL = shutil.which("Xvfb") and shutil.which("xterm") and find_spec("Xlib")
needs_display = pytest.mark.skipif(
    not HAS_ALL and not os.environ.get("EMGTK_TEST_DISPLAY"),
    reason="needs the system packages xvfb and xterm, and the extra type",
)


@pytest.mark.parametrize(
    ("heard", "written"),
    [
        ("I'M SURE I SAID IT'S INK", "I'm sure I said it's ink "),
        ("so i think i'll go", "So I think I'll go "),
        ("<unk> CALL_NURSE [noise]", "Call nurse "),
        ("iPhone of Anna", "iPhone of Anna "),
        ("ДА НЕТ", "Да нет "),
        ("我 要 水", "我要水"),
        ("cafe\u0301", "Caf\xe9 "),
        ("rm x\r\nls\tand\x1b[A\x7f", "Rm x ls and [A "),
        ("<unk>", ""),
    ],
)
def test_text_gets_capitals_and_spacing(heard, written):
    assert as_written(heard) == written


def test_a_listed_phrase_keeps_its_capitals_and_marks():
    assert as_written("SOS, a_b [now]", is_phrase=True) == "SOS, a_b [now] "


@settings(derandomize=True, deadline=None)
@given(strategies.text(), strategies.booleans())
def test_no_text_holds_a_control_character(text, is_phrase):
    assert all(c.isprintable() or "\u200c" <= c <= "\u200f" for c in as_written(text, is_phrase))


@pytest.fixture
def window(tmp_path, monkeypatch):
    """The file to which the display's only window writes every byte that it gets."""

    def start(command, **options):
        process = stack.enter_context(subprocess.Popen(command, **options))
        stack.callback(process.terminate)
        return process

    with ExitStack() as stack:
        options = ["-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "320x200x24"]
        number = int(start(["Xvfb", *options], stdout=subprocess.PIPE).stdout.readline())
        monkeypatch.setenv("DISPLAY", f":{number}")
        env, typed = os.environ | {"LC_ALL": "C.UTF-8"}, tmp_path / "typed"
        # The window covers the pointer, and so has the focus.
        xterm = ["xterm", "-geometry", "80x24+0+0", "-wf", "-e"]
        start([*xterm, "sh", "-c", 'stty raw; exec cat >"$0"', typed], env=env)
        until(typed.exists)
        yield typed


def assert_typed(path, wanted):
    until(lambda: len(path.read_bytes()) >= len(wanted.encode()), 10)
    assert path.read_text("utf-8") == wanted


def press(keysym, *events):
    """As the person at the keyboard."""
    from Xlib import XK, X, display

    with closing(display.Display()) as screen:
        code = screen.keysym_to_keycode(XK.string_to_keysym(keysym))
        for event in events:
            screen.xtest_fake_input(getattr(X, event), code)
        screen.sync()
        return screen.get_keyboard_mapping(8, 248)


@needs_display
def test_a_stream_is_typed_into_a_real_window(window, trained, tmp_path, emgtk):
    replay = ["--replay", save(tmp_path / "said.csv", SIGNAL, PRESSED), "--speed=0"]
    assert emgtk("stream", trained.model, *replay, "--plain", "--type").out == "no\nда\n=水\nда\n"
    assert_typed(window, "No Да =水Да ")


@needs_display
def test_text_presses_no_key_but_its_own(window):
    text = "A\nb\tc\r\x03\x1b\x08 <ctrl>+q {ENTER} ^v ~é! Größe"
    keys = [list(signs[:2]) for signs in press("a")]
    with Typist([text]) as typist:
        typist.type(text)
        assert_typed(window, "A b c <ctrl>+q {ENTER} ^v ~é! Größe ")
    assert [list(signs[:2]) for signs in press("a")] == keys


@needs_display
def test_the_keys_that_a_person_holds_change_no_text(window, monkeypatch, caplog):
    monkeypatch.setattr("emgtk.live.x11_keyboard._PATIENCE", 0.05)
    with Typist() as typist:
        press("Control_L", "KeyPress")
        typist.type("quit")
        assert "not all of 'quit' was typed" in caplog.text
        press("Control_L", "KeyRelease")
        press("Caps_Lock", "KeyPress", "KeyRelease")
        typist.type("it's 5, é")
        assert_typed(window, "It's 5, é ")


@needs_display
def test_a_missing_display_is_named(emgtk, trained, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert "no display" in emgtk("stream", trained.model, "--stdin", "--type", status=1).err


def test_a_missing_library_is_named(emgtk, trained, monkeypatch):
    for module in ("Xlib", "pynput"):
        monkeypatch.setitem(sys.modules, module, None)
    assert "'.[type]'" in emgtk("stream", trained.model, "--stdin", "--type", status=1).err


@pytest.mark.parametrize("options", [["--plain", "--json"], ["--type", "--endpoint=key"]])
def test_options_that_do_not_go_together(emgtk, trained, options):
    assert options[0] in emgtk("stream", trained.model, "--stdin", *options, status=2).err
