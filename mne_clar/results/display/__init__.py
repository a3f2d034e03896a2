"""From a record to what people read: tables, text, warnings, figures, images."""
