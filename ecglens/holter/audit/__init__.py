"""Score the whole analysis against annotated records."""
