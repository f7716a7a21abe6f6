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
  - Guide:
      - guide/play.md
      - guide/your-forecaster.md
      - guide/test-a-theorem.md
      - guide/your-algorithm.md
      - guide/contexts.md
      - guide/classifiers.md
  - The game: [environment.md, metrics.md, players.md, own-players.md, theory.md]
  - Attacks and studies: [attacks.md, training.md, stress-testing.md, studies.md]
  - Classifiers: [scoring.md, mending.md]
  - Figures: [benchmark.md, leaderboard.md, performance.md]
  - Look-up: [glossary.md, limits.md, reference.md, architecture.md]
