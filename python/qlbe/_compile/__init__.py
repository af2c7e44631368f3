"""From a description to the tables of the core, with its rates and costs."""
