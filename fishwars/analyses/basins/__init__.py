"""Global dynamics of a regime's map: basins, critical curves, contacts and orbit diagrams."""
