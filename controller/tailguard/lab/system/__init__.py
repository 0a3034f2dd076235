"""The machine beneath a lab: its namespaces, interfaces, processes and cores."""
