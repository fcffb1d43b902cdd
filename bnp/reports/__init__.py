"""A plan for people and for other programs: pages, pictures, spreadsheets and maps."""
