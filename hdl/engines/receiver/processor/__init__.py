"""The control processor, which runs a `Program` of `model.firmware` clock for clock."""
