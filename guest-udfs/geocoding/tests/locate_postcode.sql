CREATE CONNECTION places WITH ('type' = 'REST', 'endpoint' = 'https://places.example.com/v1');
CREATE FUNCTION locate_postcode AS 'LocatePostcode' USING JAR '${ARTIFACT}' USING CONNECTIONS ('places');

SELECT * FROM (VALUES ('04101'), ('00000')) AS addresses(postcode)
LEFT JOIN LATERAL TABLE(locate_postcode(postcode)) ON TRUE;

SELECT * FROM TABLE(locate_postcode('SW1A 1AA'));
