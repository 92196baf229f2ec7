site_name: ttdctl
site_description: Design, steer, measure and calibrate split beams on true-time-delay antenna arrays
use_directory_urls: false  # so that the built site also opens from a disk, with no server

theme:
  name: material
  font: false  # a lab's computer may have no internet, so nothing is loaded from another host
  features: [navigation.footer, navigation.sections, navigation.tabs]

extra_css: [manual.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null  # ours are prose
            extensions: [tools/docstrings.py]
            filters: ["!^_", "!^model_config$"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - walk-throughs/researcher.md
      - walk-throughs/test-engineer.md
      - walk-throughs/firmware-engineer.md
      - upgrading.md
  - Guides:
      - Set up a bench:
          - guides/your-bench.md
          - guides/own-board.md
          - guides/live-page.md
          - guides/own-parts.md
          - guides/acceptance.md
      - Calibrate and measure:
          - guides/calibration.md
          - guides/measuring.md
          - guides/nulls.md
          - guides/verify-and-locate.md
          - guides/gain-in-dbi.md
          - guides/polarisation.md
          - guides/temperature.md
          - guides/modes.md
      - Serve users:
          - guides/links.md
          - guides/waveforms.md
          - guides/tracking.md
      - Test boards:
          - guides/health.md
          - guides/qualify.md
          - guides/lots.md
      - Work with data:
          - guides/reports.md
          - guides/comparing.md
          - guides/importing.md
          - guides/solver-patterns.md
      - Write firmware:
          - guides/codebooks.md
          - guides/stored-beams.md
          - guides/firmware.md
          - guides/testing-firmware.md
          - guides/as-is.md
          - guides/testing.md
          - guides/record-and-replay.md
  - Hardware:
      - Your setup:
          - setups/adi-kit.md
          - setups/microcontroller.md
          - setups/spi-board.md
          - setups/vendor-library.md
      - What is supported:
          - hardware/README.md
          - hardware/boards.md
          - hardware/transmit.md
          - hardware/bridges.md
          - hardware/instruments.md
          - hardware/positioners.md
  - Reference:
      - General:
          - reference/glossary.md
          - reference/cli.md
          - reference/methods.md
          - reference/plug-ins.md
          - reference/simulator.md
      - Files:
          - reference/formats.md
          - reference/bench-file.md
          - reference/profiles.md
          - reference/specification.md
          - reference/importing.md
          - reference/solver-files.md
      - Jobs in detail:
          - reference/calibration.md
          - reference/measuring.md
          - reference/nulls.md
          - reference/verify-and-locate.md
          - reference/temperature.md
          - reference/health.md
          - reference/reports.md
          - reference/waveforms.md
          - reference/tracking.md
          - reference/live-page.md
          - reference/codebooks.md
          - reference/firmware.md
          - reference/testing.md
  - Python:
      - reference/api.md
      - reference/python/beams.md
      - reference/python/boards.md
      - reference/python/bench.md
      - reference/python/runs.md
      - reference/python/users.md
      - reference/python/lots.md
      - reference/python/firmware.md
      - reference/python/simulator.md
      - reference/python/keywords.md
      - reference/python/errors.md
  - Benchmarks: benchmarks.md
  - Architecture: architecture.md
