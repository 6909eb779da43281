"""`compare`, `sweep`, `reproduce` and `report`, each of which goes through the stages."""
