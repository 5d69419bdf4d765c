-- Both engines run this script, each with its own JSON_UDFS and PRICING_UDFS.
SET 'execution.checkpointing.interval' = '5 s';

CREATE FUNCTION normalize_json_emails AS 'io.confluent.flink.examples.udf.table.NormalizeJsonArray' USING JAR '${JSON_UDFS}';
CREATE FUNCTION unnest_json_address AS 'io.confluent.flink.examples.udf.table.JsonAddressToRow' USING JAR '${JSON_UDFS}';
CREATE FUNCTION price_with_tax AS 'example.PriceWithTax' USING JAR '${PRICING_UDFS}';

CREATE TABLE customers (customer_id INT, name STRING, emails STRING, address STRING, price DECIMAL(10, 2)) WITH (
  'connector' = 'kafka',
  'topic' = '${INPUT}',
  'format' = 'json',
  'properties.bootstrap.servers' = '${KAFKA_BOOTSTRAP_SERVERS}',
  'properties.group.id' = '${OUTPUT}',
  'scan.startup.mode' = 'earliest-offset',
  'scan.bounded.mode' = 'latest-offset'
);

CREATE TABLE contacts (customer_id INT, name STRING, city STRING, email_index INT, email STRING, total DECIMAL(10, 2)) WITH (
  'connector' = 'kafka',
  'topic' = '${OUTPUT}',
  'format' = 'json',
  'properties.bootstrap.servers' = '${KAFKA_BOOTSTRAP_SERVERS}',
  'sink.delivery-guarantee' = 'at-least-once'${TUNING}
);

INSERT INTO contacts
SELECT customer_id, name, city, email_index, email, price_with_tax(price, 1.15)
FROM customers
LEFT JOIN LATERAL TABLE(unnest_json_address(address, TRUE)) ON TRUE
LEFT JOIN LATERAL TABLE(normalize_json_emails(emails, TRUE)) ON TRUE;
