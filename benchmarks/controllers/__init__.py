"""A seeded simulation study of the adjusting controllers and their rivals."""
