"""A hazard map set beside a published one."""
