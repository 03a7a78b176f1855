site_name: dram-gym
site_description: A Gymnasium benchmark for learning incentive mechanisms
strict: true
use_directory_urls: false # So that site/index.html works without a server.
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  remake/
  __pycache__/
watch: [README.md, dram_gym, baselines, examples]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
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
  - Learn:
      - Tutorial: tutorial.md
      - Glossary: glossary.md
  - The game:
      - Environment: environment.md
      - Scenarios: scenarios.md
      - Hidden costs: exploration.md
      - Real platforms: platforms.md
      - Agents as learners: agents-as-learners.md
      - Metrics: metrics.md
      - The paper: paper.md
  - Principals:
      - Baselines: principals.md
      - Certified: certified.md
      - Training: training.md
      - The learned principal: learned.md
      - Your model: your-model.md
  - Tools:
      - Command: command.md
      - Benchmark: benchmark.md
      - Tables and figures: figures.md
      - Real crowds: crowds.md
      - Payment tables: payments.md
      - Design library: design.md
  - API reference:
      - api/core.md
      - api/design.md
      - api/wrappers.md
      - api/agents.md
      - api/crowds.md
      - api/reports.md
      - api/baselines.md
  - The project:
      - Speed: speed.md
      - Compatibility: compatibility.md
      - Contributing: contributing.md
