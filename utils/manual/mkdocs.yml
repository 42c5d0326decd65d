# bin/docs builds this, from a copy of the pages in the checkout's own layout.
site_name: emgtk
docs_dir: !ENV MANUAL_SOURCES
use_directory_urls: false
theme:
  name: material
  font: false # so that a page fetches nothing from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      # Headings get the anchors that GitHub gives them.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /egs/
nav:
  - Home: README.md
  - Tutorials:
      - From electrodes to a first word: docs/tutorials/first-word.md
      - docs/tutorials/own-recordings.md
      - An experiment: docs/tutorials/experiments.md
  - How to:
      - docs/how-to/install.md
      - docs/how-to/recording.md
      - docs/how-to/tables.md
      - docs/how-to/kaldi.md
      - docs/how-to/arrays.md
      - docs/how-to/electrodes.md
      - docs/how-to/live.md
      - docs/how-to/phrases.md
      - docs/how-to/free-text.md
      - docs/how-to/language-models.md
      - docs/how-to/adaptation.md
      - docs/how-to/rejection.md
      - docs/how-to/voices.md
      - docs/how-to/synthesis.md
      - docs/how-to/recipes.md
      - docs/how-to/scoring.md
      - docs/how-to/report.md
      - docs/how-to/cluster.md
      - docs/how-to/python.md
      - docs/how-to/extending.md
  - Explanations:
      - docs/explanation/stages.md
      - docs/explanation/triphones.md
      - docs/explanation/hmm.md
      - docs/explanation/neural.md
      - docs/explanation/ctc-search.md
      - docs/explanation/signal-check.md
      - docs/explanation/statistics.md
      - docs/explanation/papers.md
      - docs/explanation/performance.md
      - docs/explanation/architecture.md
  - Reference:
      - docs/glossary.md
      - docs/reference/commands.md
      - docs/reference/steps.md
      - docs/reference/blocks.md
      - docs/reference/kinds.md
      - docs/reference/presets.md
      - docs/reference/api.md
      - docs/reference/shell.md
      - docs/reference/formats.md
      - docs/reference/live-sources.md
      - docs/reference/archives.md
      - docs/reference/corpora.md
      - docs/reference/results.md
      - docs/reference/speech-scores.md
      - docs/reference/benchmarks.md
  - Project:
      - CHANGELOG.md
      - CONTRIBUTING.md
