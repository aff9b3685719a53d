"""The process `tower-schedule`."""
