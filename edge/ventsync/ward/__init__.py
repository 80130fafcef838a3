"""The ward view: beds publish over MQTT, and one server stores and shows them."""
