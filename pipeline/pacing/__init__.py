"""The pacing maths: markets, pacers, the engine and its metrics. No files, SQL or Airflow."""
