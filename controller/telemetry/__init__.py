"""A run over MQTT."""
