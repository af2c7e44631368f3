site_name: qlbe
site_description: A quantum particle in a gas, by Monte Carlo of the quantum linear Boltzmann equation
site_dir: target/site
use_directory_urls: false
theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, navigation.sections]
extra_css: [style.css]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
nav:
  - First steps:
      - index.md
      - installing.md
      - units.md
      - pitfalls.md
  - By field:
      - fields/interferometers.md
      - fields/cold-atoms.md
      - fields/clocks.md
      - fields/ions.md
      - fields/nanoparticles.md
  - Look-up:
      - calls.md
      - glossary.md
      - limits.md
      - Collisions:
          - models.md
          - potentials.md
          - spheres.md
          - mixtures.md
          - levels.md
      - Simulations:
          - simulations.md
          - spectroscopy.md
          - position-space.md
          - forces.md
          - traps.md
          - experiments.md
          - pulses.md
          - state.md
      - Analysis:
          - theory-and-plots.md
          - quoted-numbers.md
          - error-bars.md
          - fitting.md
          - scans.md
          - files.md
      - Reference:
          - reference.md
          - reference-models.md
          - reference-theory.md
  - Methods:
      - equation.md
      - methods.md
      - validation.md
      - performance.md
  - Contributing:
      - contributing.md
      - architecture.md
      - releasing.md
