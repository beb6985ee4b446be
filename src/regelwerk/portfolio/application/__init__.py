"""The dossier for a prequalification."""
