site_name: sparsehawk
site_description: Exact simulation of large sparse networks of point processes, with ancestry
theme: readthedocs
validation:
  anchors: warn

nav:
  - First steps: index.md
  - Models: models.md
  - Graphs: graphs.md
  - Simulating: simulating.md
  - Choosing a method: methods.md
  - Large runs: large-runs.md
  - Neuroscience: neuroscience.md
  - Fitting and forecasting: fitting.md
  - Jump processes: jumps.md
  - Reading files: reading.md
  - Saved formats: files.md
  - Command line: command-line.md
  - Plots and gallery: gallery.md
  - Other tools: other-tools.md
  - Performance: performance.md
  - Validation: validation.md
  - API reference: api.md
  - Architecture: architecture.md

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_"]
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
