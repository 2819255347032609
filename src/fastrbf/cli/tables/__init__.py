"""The one reader of tables: in sheets, in measurements and in what a program prints."""
