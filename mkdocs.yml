# `make docs` builds this site. docs/site_hooks.py adds the README as its home page, and the API.
site_name: riskplatform
site_description: Hedging and risk simulation for variable annuities
use_directory_urls: false
strict: true
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
extra_css: [site.css]

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false  # so that a reader's browser fetches nothing from elsewhere
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # the same anchors as on GitHub

plugins:
  - search:
      separator: '[\s\-.,:()\[\]"=/]+'  # so that `rate` finds `contract.fee.rate`
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            extensions: [docs/site_hooks.py:LiveDocstrings]
            filters: ["!^_", "!^model_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Glossary: glossary.md
  - How to:
      - Hedge a block of GLWBs: how-to/hedge-a-glwb-block.md
      - Report capital: how-to/capital-from-excel.md
      - Stress behaviour: how-to/stress-behaviour.md
      - Compare two hedges: how-to/compare-hedges.md
      - Find the best hedge: how-to/find-the-best-hedge.md
      - Back-test a hedge: how-to/back-test.md
  - Running a study:
      - commands.md
      - study-file.md
      - results.md
      - python.md
      - scale.md
  - Policies and markets:
      - riders.md
      - mortality.md
      - blocks.md
      - policy-files.md
      - model-points.md
      - market-data.md
      - scenarios.md
  - Analyses:
      - hedging.md
      - optimise.md
      - stress.md
      - capital.md
  - Methods and evidence:
      - methods.md
      - engines.md
      - monthly-solver.md
      - validation.md
      - performance.md
      - limits.md
      - combinations.md
  - For developers:
      - extending.md
      - architecture.md
