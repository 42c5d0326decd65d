"""The Python API, which `emgtk` exports and docs/how-to/python.md describes."""
