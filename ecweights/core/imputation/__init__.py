"""Multiple imputation: completing a table, and pooling the completed tables' estimates."""
