# The pages are the repository's own files, so that their links work in both places.
site_name: fastunisym
docs_dir: .
site_dir: ../fastunisym-site
strict: true
exclude_docs: |
  /*
  !/README.md
  !/CHANGELOG.md
  !/docs/
  !/examples/
  !/benchmarks/
  !/css/
  !/js/
  !/img/
  !/assets/
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
theme: readthedocs
markdown_extensions: [toc: {permalink: true}]
plugins:
  - search
  - same-dir
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            filters: ["!^_"]
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - README.md
  - Start:
      - docs/tutorial.md
      - docs/problems.md
      - docs/gallery.md
  - Guides:
      - docs/channels.md
      - docs/files.md
      - docs/circuits.md
      - docs/coupling.md
      - docs/constraints.md
      - docs/bound.md
      - docs/extending.md
      - docs/cli.md
      - docs/embedding.md
  - Look up:
      - docs/reference.md
      - docs/functions.md
      - docs/results.md
      - docs/performance.md
      - CHANGELOG.md
  - Background:
      - docs/method.md
      - docs/search.md
      - docs/paper.md
      - docs/sources.md
      - docs/architecture.md
