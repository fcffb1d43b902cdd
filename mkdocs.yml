site_name: bnp
site_description: Branch-and-price for the electric autonomous dial-a-ride problem
site_dir: build/site
use_directory_urls: false
exclude_docs: /plan.py

theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2

validation:
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/tree]
          options:
            show_root_heading: true
            show_source: false
            show_if_no_docstring: true
            separate_signature: true
            show_signature_annotations: true
            filters: ["!^_"]

nav:
  - Home: index.md
  - Tutorials:
      - For operators: first-day.md
      - For researchers: first-study.md
  - How-to:
      - travel-times.md
      - reports.md
      - what-if.md
      - replanning.md
      - python.md
      - studies.md
      - compiling.md
      - parallel.md
      - labels.md
      - extensions.md
      - own-problem.md
  - Explanation:
      - problem.md
      - algorithm.md
      - stop-pricing.md
      - bounds.md
      - large.md
      - heuristics.md
      - compact-models.md
      - mobility.md
      - architecture.md
  - Reference:
      - commands.md
      - own-data.md
      - fleets.md
      - formats.md
      - benchmarks.md
      - api.md
