-- Fills the topic `customers` with ten made-up records a second. Ctrl-C stops it.
--
--   export KAFKA_BOOTSTRAP_SERVERS=127.0.0.1:9092   # where `make kafka` listens
--   udfkit run examples/kafka/fill.sql

CREATE TABLE made_up (id INT, name STRING, emails ARRAY<STRING>) WITH (
  'connector' = 'faker',
  'rows-per-second' = '10',
  'fields.id.expression' = '#{Number.numberBetween ''1'',''1000''}',
  'fields.name.expression' = '#{Name.fullName}',
  'fields.emails.expression' = '#{Internet.emailAddress}',
  'fields.emails.length' = '2'
);

CREATE TABLE customers WITH ('connector' = 'kafka', 'topic' = 'customers', 'format' = 'json')
AS SELECT id, name, JSON_STRING(emails) AS emails FROM made_up;
