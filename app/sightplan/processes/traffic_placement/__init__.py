"""The process `traffic-placement`."""
