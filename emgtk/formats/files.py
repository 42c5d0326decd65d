"""Which files are recordings, and which belong together. No library is needed to tell."""

import glob
import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from emgtk.errors import InputError
from emgtk.formats import bids, limits, workbook
from emgtk.formats.per_channel import decode_label

# Those that MNE reads: the format's name, and the endings of the files that go with it.
MNE_FORMATS = {
    ".vhdr": ("BrainVision", ()),
    ".ahdr": ("BrainVision", ()),
    ".set": ("EEGLAB", (".fdt",)),
    ".fif": ("FIF", ()),
    ".fif.gz": ("FIF", ()),
    ".gdf": ("GDF", ()),
    ".cnt": ("Neuroscan or ANT Neuro CNT", (".evt", ".seg")),
    ".cdt": ("Curry", (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo")),
    ".eeg": ("Nihon Kohden", (".21e", ".21E", ".pnt", ".PNT", ".log", ".LOG")),
    ".lay": ("Persyst", (".dat",)),
    ".nedf": ("Neuroelectrics NEDF", ()),
    ".nxe": ("Nexstim eXimia", ()),
    ".ns3": ("Blackrock NSx", ()),
}
WFDB_ANNOTATIONS = (".atr", ".ann", ".evt")
# The endings of files that are read through a header of the same name, and that header's.
_HEADERS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".dat": (".hea", ".vhdr", ".lay"),
    ".mat": (".hea",),
    ".fdt": (".set",),
}
_BINARY = {
    *(".edf", ".bdf", ".xdf", ".npy", ".npz", ".mat", ".wav", ".flac", ".adc"),
    *(".acq", ".c3d", ".hea", *MNE_FORMATS),
}
_TEXT = (".csv", ".tsv", ".txt")
_NUMBER = re.compile(r"(?<![^\s,;|:=\[(\"'])[-+]?\.?\d[\d.eE+-]*(?![^\s,;|\])\"'])")
_FILE_NAME = re.compile(
    "|".join(rf"{re.escape(end)}\b" for end in (*_BINARY, *_TEXT, ".xlsx")), re.I
)
_NOT_RECORDINGS = re.compile(
    r"\.|~\$|readme|licen[cs]e|changes|metadata\."
    r"|(?:.*_)?(?:channels|events|electrodes|scans|sessions|participants)\.tsv",
    re.I,
)


def ending(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def header_of(path: Path) -> Path:
    """The file through which `path` is read: its header, or else itself."""
    for suffix in _HEADERS.get(ending(path), ()):
        if (header := path.with_suffix(suffix)).is_file():
            with header.open("rb") as file:  # a namesake in another format is no part of it
                if suffix == ".set" or ending(path).encode() in file.read(1 << 16).lower():
                    return header
    return path


def is_recording(path: Path) -> bool:
    """True for one file of each recording, damaged or not. False for notes and lists of takes."""
    if _NOT_RECORDINGS.match(path.name) or not path.is_file() or header_of(path) != path:
        return False
    suffix, size = ending(path), path.stat().st_size
    if suffix in workbook.ENDINGS:
        lines = workbook.first_lines(path)
    elif suffix in _TEXT:
        with path.open("rb") as file:  # the middle is past any preamble
            file.seek(max(0, size // 2 - 8192))
            lines = file.read(16384).replace(b"\0", b"").decode("latin-1").splitlines()
    else:
        return suffix in _BINARY
    if len(lines := [line for line in lines if line.strip(" \t,;")]) < 2:
        return suffix != ".txt" or not size or size > 8192  # a short line may be a transcript
    lines = [line.replace(path.name, "") for line in lines]  # a column may repeat its own name
    samples = [line for line in lines if _NUMBER.search(line) and not _FILE_NAME.search(line)]
    return 2 * len(samples) >= len(lines)


def companion_files(path: Path) -> list[Path]:
    """The other files on which the reading of this one depends."""
    header = header_of(path)
    suffix = ending(header)
    files = [header, *bids.sidecar_files(header)]
    with suppress(InputError, OSError, ValueError):  # reading the recording reports it
        if suffix in (".vhdr", ".ahdr"):
            named = (brainvision_file(header, key) for key in ("DataFile", "MarkerFile"))
            files += filter(None, named)
        elif suffix == ".hea":
            for segment in wfdb_headers(header):
                files += [segment, *(header.with_name(f[0]) for f in wfdb_lines(segment)[1:])]
            files += map(header.with_suffix, WFDB_ANNOTATIONS)
        elif suffix in MNE_FORMATS:
            stem = header.name[: -len(suffix)]
            files += (header.with_name(stem + end) for end in MNE_FORMATS[suffix][1])
            if suffix.startswith(".fif"):  # a long one goes on in numbered files
                files += sorted(header.parent.glob(f"{glob.escape(stem)}-[0-9]*{suffix}"))
    return [file for file in dict.fromkeys(files) if file != path and file.is_file()]


def _header_text(header: Path) -> str:
    if not header.is_file():
        raise InputError(header, "no such file", "Keep a recording's files in one folder.")
    limits.check_count(header.stat().st_size, limits.FREE_BYTES, "bytes of header", header)
    return decode_label(header.read_bytes()).removeprefix("\ufeff").replace("\r\n", "\n")


def brainvision_fields(header: Path) -> dict[str, str]:
    """Its `key=value` lines, in lower-case keys. Of a key that recurs, the first counts."""
    text = _header_text(header)
    if re.search(r"\nCh\d+=[^\n]*(?<!V)\Z", text) and "[Coordinates]" not in text:
        raise InputError(header, "its last line is cut short", "Copy it again, or end the line.")
    pairs = re.findall(r"^(\w+) *=(.*)", text, re.M)
    return {key.lower(): value.strip() for key, value in reversed(pairs)}


def brainvision_file(header: Path, key: str) -> Path | None:
    """The DataFile or MarkerFile. Renamed files keep their old names in the header."""
    if not (stated := PureWindowsPath(brainvision_fields(header).get(key.lower(), "")).name):
        return None
    named = header.parent / stated
    namesake = header.with_suffix(named.suffix)
    if named.is_file() and namesake.is_file() and not named.samefile(namesake):
        cause = f"its {key} is {named.name}, though {namesake.name} lies beside it"
        raise InputError(header, cause, f"If it was renamed, correct its line {key}=.")
    return namesake if namesake.is_file() else named


def wfdb_lines(header: Path) -> list[list[str]]:
    """The fields of the record's line, and then of each signal's or segment's."""
    *whole, last = (line.strip() for line in _header_text(header).split("\n"))
    if last and not last.startswith("#") and len(last.split()) < 9:
        raise InputError(header, "its last line is cut short", "Copy it again, or end the line.")
    return [line.split(None, 8) for line in (*whole, last) if line and not line.startswith("#")]


def wfdb_headers(header: Path) -> list[Path]:
    """The headers that describe signals: those of the record's segments, or else its own."""
    record, *rest = wfdb_lines(header) or [[""]]
    if "/" not in record[0]:
        return [header]
    return [header.parent / f"{Path(name).name}.hea" for name, *_ in rest if name != "~"]
