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
markdown_extensions: [tables]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Use an environment:
      - environment.md
      - several-sources.md
      - bursty-links.md
      - unknown-links.md
  - Bring your own:
      - your-network.md
      - your-agents.md
      - libraries.md
      - scenarios.md
  - Run a comparison:
      - commands.md
      - evaluation.md
      - cluster.md
  - Know the agents:
      - baselines.md
      - pretrained.md
      - learners.md
      - ground-truth.md
  - See the results:
      - leaderboard.md
      - paper.md
      - speed.md
  - Look up and extend:
      - api.md
      - contributing.md
      - new-kind.md
