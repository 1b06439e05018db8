"""The one reader of spreadsheets: CSV, Excel and Parquet files, however they were saved."""
