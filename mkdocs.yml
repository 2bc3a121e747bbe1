# The manual as a searchable site: `mkdocs serve` shows it, and `mkdocs build` writes it to build/site.
site_name: ribvault
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: tools/
hooks: [docs/tools/site_hooks.py]
validation:
  anchors: warn

theme:
  name: material
  font: false
  palette: { primary: deep orange }
  features: [navigation.sections, content.code.copy, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

nav:
  - Start: [index.md, tutorial.md, gallery.md]
  - Design: [ribs.md, welded.md, constraints.md, walls.md]
  - Model: [modelling.md, nonlinear.md]
  - Bring in: [cad-input.md, solids.md, nastran.md, thesis.md]
  - Take out: [outputs.md, decks.md]
  - Run: [commands.md, running.md]
  - Look up: [study-file.md, python.md]
  - Judge: [method.md, verification.md, limitations.md]
  - Develop: [architecture.md]
