"""Files as bytes, text, JSON and spreadsheets, whatever they hold."""
