"""What datapaths are built of. Nothing here knows an engine."""
