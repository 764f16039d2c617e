site_name: relay-gym
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # it would come from another site
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_if_no_docstring: false
            separate_signature: true
            merge_init_into_class: true
extra_css: [tables.css]
markdown_extensions: [tables]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - comparing.md
      - your-agents.md
      - libraries.md
      - your-network.md
      - packet-logs.md
      - unknown-links.md
      - contributing.md
      - new-kind.md
  - Reference:
      - glossary.md
      - environment.md
      - several-sources.md
      - bursty-links.md
      - scenarios.md
      - baselines.md
      - evaluation.md
      - commands.md
      - api.md
      - leaderboard.md
      - speed.md
  - Explanation:
      - reports.md
      - paper.md
      - ground-truth.md
      - learners.md
      - pretrained.md
