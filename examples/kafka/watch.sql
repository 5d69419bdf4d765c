-- Shows a function at work on the records that fill.sql writes. It moves no offsets.
--
--   udfkit build guest-udfs/json
--   udfkit run examples/kafka/watch.sql

CREATE FUNCTION json_elements AS 'NormalizeJsonArray' USING JAR 'target/udfkit/json_udfs.wasm';

CREATE TABLE customers (
  name STRING,
  emails STRING,
  `partition` INT METADATA VIRTUAL,
  `offset` BIGINT METADATA VIRTUAL
) WITH ('connector' = 'kafka', 'topic' = 'customers', 'format' = 'json');

SELECT `partition`, `offset`, name, email
FROM customers, LATERAL TABLE(json_elements(emails, TRUE));
