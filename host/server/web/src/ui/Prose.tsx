/** A doc comment as paragraphs, with what is between backticks as code. Other Markdown stays as it was typed. */
export function Prose({ text }: { text: string }) {
  return (
    <div class="prose">
      {text.split(/^```.*$/m).map((block, index) => (index % 2 ? <pre>{block.trim()}</pre> : paragraphs(block)))}
    </div>
  );
}

const paragraphs = (text: string) =>
  text
    .split(/\n\s*\n/)
    .filter((paragraph) => paragraph.trim())
    .map((paragraph) => (
      <p>{paragraph.split(/`([^`]+)`/).map((part, index) => (index % 2 ? <code>{part}</code> : part))}</p>
    ));
