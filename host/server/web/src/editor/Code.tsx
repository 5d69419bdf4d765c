import { classHighlighter, highlightCode } from "@lezer/highlight";
import type { ComponentChild } from "preact";
import { useMemo } from "preact/hooks";
import { flink } from "./flink";

/** SQL to read, in the editor's colours. */
export function Code({ sql }: { sql: string }) {
  const tokens = useMemo(() => {
    const parts: ComponentChild[] = [];
    highlightCode(
      sql,
      flink.language.parser.parse(sql),
      classHighlighter,
      (text, classes) => parts.push(classes ? <span class={classes}>{text}</span> : text),
      () => parts.push("\n"),
    );
    return parts;
  }, [sql]);
  return <pre class="code">{tokens}</pre>;
}
