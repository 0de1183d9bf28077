site_name: antlab
theme: readthedocs
use_directory_urls: false
exclude_docs: "*.py*"
hooks: [docs/hooks.py]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions: [attr_list, mkdocs-click]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            heading_level: 3
            merge_init_into_class: false
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - index.md
  - tutorial.md
  - Tasks:
      - measure.md
      - bench.md
      - import.md
      - page.md
      - circuit.md
      - family.md
      - trim-and-match.md
      - lot.md
      - export.md
      - database.md
      - time-domain.md
      - multiport-antennas.md
  - Help:
      - troubleshooting.md
      - glossary.md
      - upgrading.md
  - Reference:
      - commands.md
      - python.md
      - json.md
  - Appendices:
      - methods.md
      - benchmarks.md
      - drivers.md
      - architecture.md
