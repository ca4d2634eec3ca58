//! Arrow batches as Parquet, Avro, CSV and Sqoop's text.
