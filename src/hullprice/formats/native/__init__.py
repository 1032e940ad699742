"""The project's own case format: as a document, and as tables."""
