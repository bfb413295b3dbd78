site_name: sparsehawk
site_description: Exact simulation of large sparse networks of point processes, with ancestry
theme: readthedocs
validation:
  anchors: warn

nav:
  - Tutorials:
      - First steps: index.md
      - Neuroscience: neuroscience.md
      - From trials to filters: spike-trains.md
      - Earthquakes: earthquakes.md
      - Gallery: gallery.md
  - How-to guides:
      - Models: models.md
      - Circuits: circuits.md
      - PyNN: pynn.md
      - Graphs: graphs.md
      - Simulating: simulating.md
      - Choosing a method: methods.md
      - Large runs: large-runs.md
      - Clusters: clusters.md
      - Fitting: fitting.md
      - Forecasts: forecasts.md
      - Jump processes: jumps.md
      - Reading files: reading.md
      - Command line: command-line.md
      - Other tools: other-tools.md
  - Reference:
      - Kernels: kernels.md
      - Plots: plots.md
      - Saved formats: files.md
      - API reference: api.md
  - Background:
      - Performance: performance.md
      - Validation: validation.md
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
