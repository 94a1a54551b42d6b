site_name: multiplex-abm
site_description: Epidemics on layered contact networks, in Mesa
site_dir: build/site
strict: true
use_directory_urls: false  # so that the pages also open from a disk, though search needs a server
exclude_docs: |
  /site/*
  !/site/style.css
not_in_nav: /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
  navigation_depth: 3
extra_css: [site/style.css]

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true

hooks: [docs/site/source_pages.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_", "!^(as_study|as_fit|with_sample|with_old_rounding|spec.*|day_zero|from_arguments)$"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Get started:
      - Overview: index.md
      - A model of your own: tutorial-mesa.md
      - From files to a decision: tutorial.md
      - choosing.md
  - Build a model:
      - model.md
      - diseases.md
      - interventions.md
      - extending.md
      - time.md
      - contagions.md
      - combinations.md
  - Bring your contacts:
      - data.md
      - networks.md
      - populations.md
  - Compare measures:
      - experiments.md
      - decisions.md
      - sweeps.md
  - Find R0 or a final size:
      - theory.md
      - r0.md
      - paper.md
  - Learn from counts:
      - case-data.md
      - fitting.md
      - forecasts.md
      - rt.md
  - Learn from a list of cases:
      - layer-rates.md
      - hidden-cases.md
  - Work without Python:
      - app.md
      - command-line.md
      - scenarios.md
  - Look inside:
      - performance.md
      - development.md
      - engine.md
  - Reference:
      - Model and diseases: reference/model.md
      - Networks: reference/networks.md
      - Theories: reference/theory.md
      - Experiments and fits: reference/experiments.md
      - Plots and the app: reference/plots.md
