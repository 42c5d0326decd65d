"""Generates the manual's reference and pictures, and builds its site. `bin/docs` runs it."""
