"""Files of electrode positions: one small reader per format, and one type for all."""
