site_name: inv-envs
site_description: Gymnasium environments for inventory control, with exact optimality gaps
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: |
  generate/
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
hooks: [docs/generate/site.py]
extra_css: [site.css]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
      toggle: { icon: material/weather-night, name: Use the dark theme }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
      toggle: { icon: material/weather-sunny, name: Use the light theme }

markdown_extensions:
  - mdx_truly_sane_lists
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: { warnings: false, returns_named_value: false }
            docstring_section_style: list
            extensions: [docs/generate/examples.py]
            filters: ["!^_", "^__init__$", "^__call__$"]
            heading_level: 2
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

# docs/generate/site.py adds a page for each environment and for each package's API.
nav:
  - Start: index.md
  - Installing: installing.md
  - Three paths:
      - Benchmark my algorithm: benchmark.md
      - Teach a class: classroom.md
      - Study my own model: your-own-model.md
  - Guides:
      - environments.md
      - choosing-a-score.md
      - evaluation.md
      - training.md
      - libraries.md
      - families.md
      - analysis.md
  - Environments:
      - gallery.md
  - Evidence:
      - results.md
      - validation.md
      - performance.md
  - Reference:
      - command-line.md
      - files.md
      - course-systems.md
      - glossary.md
      - architecture.md
  - API:
      - api.md
