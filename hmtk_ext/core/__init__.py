"""Types that every method shares. The public names are those of ``hmtk_ext``."""
