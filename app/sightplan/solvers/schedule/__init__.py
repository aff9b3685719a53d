"""Where to put towers, how their cameras share out their time, and patterns that realise it."""
