site_name: qlbe
site_dir: target/site
use_directory_urls: false
theme:
  font: false
  features: [content.code.copy, navigation.footer]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
nav:
  - index.md
  - equation.md
  - units.md
  - models.md
  - potentials.md
  - spheres.md
  - simulations.md
  - mixtures.md
  - levels.md
  - spectroscopy.md
  - position-space.md
  - forces.md
  - traps.md
  - experiments.md
  - pulses.md
  - state.md
  - theory-and-plots.md
  - error-bars.md
  - fitting.md
  - quoted-numbers.md
  - scans.md
  - files.md
  - reference.md
  - methods.md
  - validation.md
  - performance.md
  - limits.md
  - architecture.md
