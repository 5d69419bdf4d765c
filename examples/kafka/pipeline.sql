-- Writes a record for each email in the topic that fill.sql fills. Stop it, or kill it, and run
-- it again: it goes on from its group's offsets.
--
--   udfkit build guest-udfs/json
--   udfkit run examples/kafka/pipeline.sql

CREATE FUNCTION json_elements AS 'NormalizeJsonArray' USING JAR 'target/udfkit/json_udfs.wasm';

CREATE TABLE customers (id INT, emails STRING) WITH (
  'connector' = 'kafka',
  'topic' = 'customers',
  'format' = 'json',
  'properties.group.id' = 'emails',
  'properties.auto.offset.reset' = 'earliest'
);

CREATE TABLE emails (email STRING, customer_id INT) WITH (
  'connector' = 'kafka',
  'topic' = 'emails',
  'key.format' = 'raw',
  'key.fields' = 'email',
  'value.format' = 'json'
);

INSERT INTO emails
SELECT email, id FROM customers, LATERAL TABLE(json_elements(emails, TRUE));
