-- Run by the image at its first start. The service's account is no superuser.
\getenv password DATABASE_PASSWORD
CREATE ROLE fluewatch LOGIN PASSWORD :'password';
CREATE DATABASE fluewatch OWNER fluewatch;
\connect fluewatch
CREATE EXTENSION IF NOT EXISTS timescaledb;
