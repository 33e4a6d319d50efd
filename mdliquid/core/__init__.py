"""The engine: base classes, prepared frames, schedules and back ends."""
