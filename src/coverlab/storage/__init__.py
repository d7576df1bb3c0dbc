"""The results folder, its Parquet files and its checkpoint."""
