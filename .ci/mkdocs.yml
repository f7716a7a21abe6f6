site_name: calibgym
docs_dir: ../docs
site_dir: ../build/site
exclude_docs: "*.py"
theme: readthedocs
strict: true
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }
hooks: [site_hooks.py]
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            extensions: [site_hooks.py]
            docstring_style: null
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - Playing: [environment.md, metrics.md, players.md, own-players.md, training.md, benchmark.md]
  - Testing a forecaster: [stress-testing.md, attacks.md, tournaments.md, linear.md]
  - Checking a classifier: [scoring.md, logs.md, mending.md]
  - Figures: [results.md, leaderboard.md, performance.md]
  - Look-up: [theory.md, glossary.md, limits.md, reference.md, architecture.md]
