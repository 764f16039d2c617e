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
  - Start here: [tutorial.md, environment.md, your-agents.md, your-network.md, baselines.md, leaderboard.md, paper.md]
  - Training: [ground-truth.md, libraries.md, learners.md, pretrained.md]
  - Comparisons: [comparing.md, reports.md]
  - Harder problems: [several-sources.md, bursty-links.md, unknown-links.md, packet-logs.md]
  - Reference: [glossary.md, api.md, commands.md, scenarios.md, speed.md]
  - Changing the code: [contributing.md, new-kind.md]
