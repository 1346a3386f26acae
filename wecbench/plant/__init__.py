"""The world: the device, its PTO and drive, and its sensors."""
