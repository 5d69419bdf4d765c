CREATE FUNCTION mask_email AS 'MaskEmail' USING JAR '${ARTIFACT}';

SELECT email, mask_email(email) AS masked
FROM (VALUES ('ada@example.com'), (CAST(NULL AS STRING))) AS users(email);
