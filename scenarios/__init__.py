"""What a user describes: the schema, file readers, bundled protocols and scenarios."""
