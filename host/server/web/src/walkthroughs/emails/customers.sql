-- Ten made-up customers a second, each with up to three emails.
CREATE TABLE IF NOT EXISTS customers (
  customer_id INT NOT NULL,
  name STRING NOT NULL,
  emails ARRAY<STRING>,
  email_count INT
) WITH (
  'connector' = 'faker',
  'rows-per-second' = '10',
  'fields.customer_id.expression' = '#{Number.numberBetween ''3000'',''3250''}',
  'fields.name.expression' = '#{Name.fullName}',
  'fields.emails.expression' = '#{Internet.emailAddress}',
  'fields.emails.length' = '3',
  'fields.email_count.expression' = '#{Number.numberBetween ''0'',''3''}'
);
