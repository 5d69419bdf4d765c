-- normalize_json_array is a Rust function. It gives a row for each element of a JSON array.
-- LEFT keeps a customer who has no email, with NULLs.
SELECT customer_id, name, email_index, email
FROM customer_emails
LEFT JOIN LATERAL TABLE(normalize_json_array(emails, TRUE)) ON TRUE;
