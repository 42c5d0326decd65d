"""Read a recording of any known format."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from emgtk.errors import InputError
from emgtk.formats import arrays, bids, files, limits, workbook
from emgtk.formats.acq import read_acq
from emgtk.formats.adc import read_adc
from emgtk.formats.assemble import assemble
from emgtk.formats.brainflow import recognise_brainflow
from emgtk.formats.c3d import read_c3d
from emgtk.formats.labchart import is_labchart, read_labchart
from emgtk.formats.matlab import read_matlab
from emgtk.formats.options import ReadOptions
from emgtk.formats.physionet import read_wfdb
from emgtk.formats.recording import Recording
from emgtk.formats.source import Column, Role, Source, damaged
from emgtk.formats.text import read_text_table
from emgtk.formats.through_mne import read_with_mne
from emgtk.formats.variables import from_variables

_NO_OPTIONS = ReadOptions()
# The ending that a file's first bytes call for.
_MARKS = {
    ".edf": (b"0       ", b"\xffBIOSEMI"),
    ".xdf": (b"XDF:",),
    ".npy": (b"\x93NUMPY",),
    ".npz": (b"PK\3\4", b"PK\5\6"),
    ".mat": (b"MATLAB 5", b"MATLAB 7"),
    ".wav": (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC"),
}
_OPEN_ELSEWHERE = {
    ".xls": "Save it as .xlsx or CSV.",
    ".ods": "Save it as .xlsx or CSV.",
    ".adicht": "Export it from LabChart as MATLAB or text.",
}


def read_recording(path: Path, options: ReadOptions = _NO_OPTIONS) -> Recording:
    """The biopotential channels of a file or an EMG-BIDS folder, as float32.

    Its warnings concern the file and its packets; `assess_quality` judges the signal.
    """
    if path.is_dir():
        path = bids.find_recording(path, options.name)
    if not path.is_file():
        cause = "this is not a regular file" if path.exists() else "no such file"
        raise InputError(path, cause, "Check the path.")
    if not (size := path.stat().st_size):
        raise InputError(path, "the file is empty", "Record it again, or leave it out.")
    limits.check_count(size, limits.FILE_BYTES, "bytes", path)
    # Damaged values overflow; they are reported as infinite, not through numpy's warnings.
    with np.errstate(all="ignore"):
        if path.suffix.lower() != ".adc" or options.type:
            return assemble(_read_source(path, options), options, path)
        adc = read_adc(path)
        columns = [Column(name, Role.SIGNAL, adc.unit or "") for name in adc.channels]
        source = Source(adc.signal, len(adc.signal), columns, adc.rate, warnings=[*adc.warnings])
        return replace(assemble(source, options, path), utterance=adc.utterance)


def _read_source(path: Path, options: ReadOptions) -> Source:
    with path.open("rb") as file:
        head = file.read(256)
    marked = next((ending for ending, marks in _MARKS.items() if head.startswith(marks)), None)
    if marked == ".edf" and b"\n" in head:  # a table of padded numbers can begin alike
        marked = None
    if options.type and not marked:
        return arrays.read_raw(path, options.type, options)
    header = files.header_of(path)
    ending = files.ending(header)
    # These begin as other formats do: workbooks as zip, EEGLAB's as MAT, ANT Neuro's as RIFF.
    if marked and header == path and ending not in (*workbook.ENDINGS, ".ods", ".set", ".cnt"):
        ending = marked
    # The libraries behind EDF, WAV and XDF are slow to import.
    match ending:
        case ".edf" | ".bdf":
            from emgtk.formats.edf import read_edf

            source = read_edf(path)
            bids.apply_sidecars(path, source, options.rate)
            return source
        case ".wav" | ".flac":
            from emgtk.formats.sound import read_sound

            return read_sound(path)
        case ".xdf" if not marked:
            raise damaged(path, "XDF", "it does not begin with 'XDF:'")
        case ".xdf":
            from emgtk.formats.xdf import read_xdf

            return read_xdf(path, options)
        case ".acq":
            return read_acq(path)
        case ".c3d":
            return read_c3d(path)
        case ".hea":
            return read_wfdb(header)
        case ".npy":
            source = arrays.matrix_source(arrays.read_npy(path), options, path)
        case ".npz":
            source = from_variables(arrays.read_npz(path), options, path)
        case ".mat":
            variables = read_matlab(path)
            read = read_labchart if is_labchart(variables) else from_variables
            source = read(variables, options, path)
        case ".eeg" | ".vmrk" | ".fdt" if not head.startswith((b"EEG-", b"QI-", b"DAE-")):
            # Those are the first bytes of Nihon Kohden's .eeg files, which stand alone.
            missing = path.with_suffix(".set" if ending == ".fdt" else ".vhdr").name
            raise InputError(path, f"its header {missing} is missing", "Name the header instead.")
        case _ if ending in files.MNE_FORMATS:
            return read_with_mne(header)
        case _ if ending in workbook.ENDINGS:
            return workbook.read_workbook(path, options)
        case _ if ending in _OPEN_ELSEWHERE and b"\0" in head:
            raise InputError(path, f"a {ending} file cannot be read", _OPEN_ELSEWHERE[ending])
        case _:
            return read_text_table(path, options)
    if not any(column.name for column in source.columns):
        recognise_brainflow(source)
    return source
