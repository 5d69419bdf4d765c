-- A row for each email in a JSON array, over a stream that never ends. Ctrl-C stops it.
--
--   udfkit build guest-udfs/json
--   udfkit run examples/emails.sql

CREATE FUNCTION normalize_json_emails AS 'NormalizeJsonArray'
USING JAR 'target/udfkit/json_udfs.wasm';

-- Ten made-up customers a second.
CREATE TABLE customers (
  customer_id INT NOT NULL,
  name VARCHAR(2147483647) NOT NULL,
  emails ARRAY<STRING>,
  email_count INT,
  PRIMARY KEY (customer_id) NOT ENFORCED
) WITH (
  'connector' = 'faker',
  'rows-per-second' = '10',
  'fields.customer_id.expression' = '#{Number.numberBetween ''3000'',''3250''}',
  'fields.name.expression' = '#{Name.fullName}',
  'fields.emails.expression' = '#{Internet.emailAddress}',
  'fields.emails.length' = '3',
  'fields.email_count.expression' = '#{Number.numberBetween ''0'',''3''}'
);

-- The same customers with their emails as JSON text. An id that comes again updates its row.
CREATE TABLE customer_emails (PRIMARY KEY (customer_id) NOT ENFORCED) AS
SELECT
  customer_id,
  name,
  CASE
    WHEN email_count = 0 THEN '[]'
    ELSE JSON_QUERY(CAST(JSON_ARRAY(ARRAY_SLICE(emails, 1, email_count)) AS STRING), '$[0]')
  END AS emails
FROM customers;

-- LEFT keeps a customer who has no email, with NULLs.
SELECT customer_id, name, email_index, email
FROM customer_emails
LEFT JOIN LATERAL TABLE(normalize_json_emails(emails, TRUE)) ON TRUE;
