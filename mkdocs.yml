site_name: fec-zoo
site_description: Pretrained neural channel decoders, measured against tuned classical ones
strict: true
use_directory_urls: false
hooks: [website/hooks.py]
watch: [README.md, cards, zoo, datamodules, lightning_modules]

# Paths are those of the repository. The hook adds the model cards, and a page of docstrings for each module.
nav:
  - Start:
      - Home: README.md
      - docs/start/getting-started.md
      - Tutorial: docs/start/tutorial.md
      - Contents: docs/README.md
      - CHANGELOG.md
      - CONTRIBUTING.md
  - Guides:
      - docs/guides/decoding.md
      - docs/guides/standards.md
      - docs/guides/samples.md
      - docs/guides/recordings.md
      - docs/guides/evaluation.md
      - docs/guides/links.md
      - docs/guides/training.md
      - docs/guides/own-networks.md
      - docs/guides/own-codes.md
      - docs/guides/block-codes.md
      - docs/guides/autoencoders.md
      - docs/guides/clusters.md
      - docs/guides/publishing.md
  - Models:
      - Catalog: docs/models/README.md
      - docs/models/leaderboard.md
      - docs/models/speed.md
  - Reference:
      - docs/reference/api.md
      - docs/reference/conventions.md
      - docs/reference/codes.md
      - docs/reference/formats.md
      - docs/reference/architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # Reading the site calls no other server.
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: indigo}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: indigo}
extra_css: [website/assets/manual.css]
extra_javascript: [website/assets/tables.js]

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false  # Some arguments go on through **kwargs.
              warn_unknown_params: false
            docstring_section_style: list
            line_length: 88
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
