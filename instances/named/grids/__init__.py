"""Files of rows and cells, read as the text that they show: CSV, Excel and OpenDocument."""
