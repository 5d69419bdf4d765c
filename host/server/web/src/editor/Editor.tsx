import "./editor.css";
import { acceptCompletion, closeBrackets, closeBracketsKeymap } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap, indentWithTab } from "@codemirror/commands";
import { bracketMatching, syntaxHighlighting } from "@codemirror/language";
import { setDiagnostics } from "@codemirror/lint";
import { highlightSelectionMatches, selectNextOccurrence } from "@codemirror/search";
import { EditorState, type Extension } from "@codemirror/state";
import { drawSelection, EditorView, highlightSpecialChars, keymap, lineNumbers } from "@codemirror/view";
import { classHighlighter } from "@lezer/highlight";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Problem } from "../protocol";
import { HIDDEN_CHARACTERS, reveal } from "../ui/hiddenCharacters";

export type Mark = Pick<Problem, "message" | "range">;

interface Props {
  label: string;
  text: string;
  /** Read once. */
  extensions: Extension;
  marks: Mark[];
  onChange: (text: string) => void;
  onMount?: (view: EditorView) => void;
}

const basics = [
  lineNumbers(),
  history(),
  drawSelection(),
  bracketMatching(),
  closeBrackets(),
  highlightSelectionMatches(),
  highlightSpecialChars({ addSpecialChars: HIDDEN_CHARACTERS }),
  syntaxHighlighting(classHighlighter),
  EditorState.allowMultipleSelections.of(true),
  keymap.of([
    { key: "Tab", run: acceptCompletion },
    { key: "Mod-d", run: selectNextOccurrence, preventDefault: true },
    { key: "Escape", run: (view) => (view.dom.parentElement?.focus(), true) },
    indentWithTab,
    ...closeBracketsKeymap,
    // The components around an editor have these keys.
    ...defaultKeymap.filter(({ key }) => key !== "Mod-Enter"),
    ...historyKeymap,
  ]),
];

export function Editor({ label, text, extensions, marks, onChange, onMount }: Props) {
  const frame = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(null);
  const latest = useRef({ onChange, text });
  latest.current = { onChange, text };

  useLayoutEffect(() => {
    const reportChanges = EditorView.updateListener.of(({ docChanged, state }) => {
      // CodeMirror rewrites line endings, which alone is no edit.
      if (docChanged && !state.doc.eq(state.toText(latest.current.text))) latest.current.onChange(state.doc.toString());
    });
    const editor = new EditorView({
      parent: frame.current ?? undefined,
      doc: text,
      extensions: [extensions, basics, reportChanges, EditorView.contentAttributes.of({ tabindex: "0" })],
    });
    view.current = editor;
    onMount?.(editor);
    return () => editor.destroy();
  }, []);

  useLayoutEffect(() => view.current?.contentDOM.setAttribute("aria-label", label), [label]);

  useLayoutEffect(() => {
    const editor = view.current;
    if (!editor || editor.state.doc.eq(editor.state.toText(text))) return;
    editor.dispatch({ changes: { from: 0, to: editor.state.doc.length, insert: text } });
  }, [text]);

  useLayoutEffect(() => {
    const editor = view.current;
    if (!editor) return;
    const within = (offset: number) => Math.min(offset, editor.state.doc.length);
    const diagnostics = marks.flatMap(({ message, range }) =>
      range
        ? { from: within(range.from), to: within(range.to), severity: "error" as const, message: reveal(message) }
        : [],
    );
    editor.dispatch(setDiagnostics(editor.state, diagnostics));
  }, [JSON.stringify(marks)]);

  // Escape moves the focus to the frame. From there Enter returns, and Tab goes on as if from the text.
  function onKeyDown(event: KeyboardEvent) {
    const isEnter = event.key === "Enter" && !event.ctrlKey && !event.metaKey && !event.shiftKey;
    if (event.target !== frame.current || !(isEnter || event.key === "Tab")) return;
    if (isEnter) event.preventDefault();
    view.current?.focus();
  }

  return <div ref={frame} class="editor" tabIndex={-1} onKeyDown={onKeyDown} />;
}
