site_name: dram-gym
site_description: A Gymnasium benchmark for learning incentive mechanisms
strict: true
use_directory_urls: false # So that site/index.html works without a server.
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  remake/
  __pycache__/
watch: [README.md, CHANGELOG.md, dram_gym, baselines, examples]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: materialx
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            filters: ["!^_"]
            docstring_options: { warn_missing_types: false }

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - The environment: environment.md
  - Training: training.md
  - Learning by gradient: learner.md
  - Find out what went wrong: tracing.md
  - The standard suite: suite.md
  - The paper: paper.md
  - Further:
      - Scoring in detail: scoring.md
      - Variants of the game: variants.md
      - Other baselines: baselines.md
      - The paper in detail: claims.md
      - Proofs: proofs.md
      - Label files and payments: crowds.md
      - Commands and libraries: reference.md
      - Speed: speed.md
      - Compatibility: compatibility.md
      - Changelog: changelog.md
      - Contributing: contributing.md
  - API reference:
      - api/core.md
      - api/design.md
      - api/wrappers.md
      - api/agents.md
      - api/crowds.md
      - api/reports.md
      - api/baselines.md
