CREATE FUNCTION split_words AS 'SplitWords' USING JAR '${ARTIFACT}';

SELECT line, word_index, word
FROM (VALUES ('to be or not'), (' ')) AS poem(line)
LEFT JOIN LATERAL TABLE(split_words(line)) ON TRUE;
