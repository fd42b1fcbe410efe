"""Results as sentences, tables, figures and documents, for the pages and the exports alike."""
