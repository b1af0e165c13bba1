"""Which earthquakes were recorded, where and when: stated tables, and fitted detection."""
