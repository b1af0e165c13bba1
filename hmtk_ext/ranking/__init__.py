"""Ground-motion models set beside recorded shaking."""
