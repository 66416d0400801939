-- Run once by psql (15 or later) as a superuser, with the three passwords in the environment.
-- The PostgreSQL container does so when its volume is new.
\set ON_ERROR_STOP on
\getenv airflow_password AIRFLOW_DB_PASSWORD
\getenv warehouse_password WAREHOUSE_PASSWORD
\getenv analyst_password ANALYST_PASSWORD

CREATE ROLE airflow LOGIN PASSWORD :'airflow_password';
CREATE ROLE pacing LOGIN PASSWORD :'warehouse_password';
CREATE ROLE analyst LOGIN PASSWORD :'analyst_password';
ALTER ROLE analyst SET default_transaction_read_only = on;

CREATE DATABASE airflow OWNER airflow;
CREATE DATABASE warehouse OWNER pacing;
REVOKE ALL ON DATABASE airflow, warehouse FROM PUBLIC;
GRANT CONNECT ON DATABASE warehouse TO analyst;

\connect warehouse
ALTER DEFAULT PRIVILEGES FOR ROLE pacing GRANT SELECT ON TABLES TO analyst;
