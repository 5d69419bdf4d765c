import { Check, Copy, LoaderCircle, type LucideIcon } from "lucide-preact";
import type { ComponentProps } from "preact";
import { useState } from "preact/hooks";
import { attempt } from "./Toasts";

type Props = ComponentProps<"button"> & {
  icon?: LucideIcon;
  kind?: "plain" | "primary" | "quiet";
  isBusy?: boolean;
};

export function Button({ icon: Icon, kind = "plain", isBusy, children, ...rest }: Props) {
  return (
    <button type="button" class={`button ${kind}`} aria-busy={isBusy} {...rest}>
      {isBusy ? <LoaderCircle class="spin" /> : Icon && <Icon />}
      {children && <span>{children}</span>}
    </button>
  );
}

export function IconButton({ label, ...rest }: Props & { label: string }) {
  return <Button class="button quiet icon-only" aria-label={label} title={label} {...rest} />;
}

export function CopyButton({ text }: { text: string }) {
  const [isCopied, setCopied] = useState(false);

  async function copy() {
    await navigator.clipboard.writeText(text);
    setCopied(true);
    setTimeout(() => setCopied(false), 1500);
  }

  return (
    <Button kind="quiet" icon={isCopied ? Check : Copy} onClick={() => attempt(copy())}>
      {isCopied ? "Copied" : "Copy"}
    </Button>
  );
}
