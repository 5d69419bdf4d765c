-- The same customers with their emails as JSON text. An id that comes again updates its row.
CREATE TABLE IF NOT EXISTS customer_emails (
  customer_id INT NOT NULL PRIMARY KEY NOT ENFORCED,
  name STRING,
  emails STRING
);

INSERT INTO customer_emails
SELECT
  customer_id,
  name,
  CASE
    WHEN email_count = 0 THEN '[]'
    ELSE JSON_QUERY(CAST(JSON_ARRAY(ARRAY_SLICE(emails, 1, email_count)) AS STRING), '$[0]')
  END
FROM customers;
