import { LoaderCircle, type LucideIcon } from "lucide-preact";
import type { ComponentChildren } from "preact";
import type { Problem } from "../protocol";
import { isOnline } from "../server/connection";
import { ProblemNotice } from "./Notice";

export function Empty(props: { icon: LucideIcon; title: string; children?: ComponentChildren }) {
  return (
    <div class="empty">
      <props.icon />
      <strong>{props.title}</strong>
      {props.children}
    </div>
  );
}

/** Stands in for data that has not come, or tells why it will not. */
export function Pending({ problem }: { problem?: Problem | null }) {
  if (problem) return <ProblemNotice problem={problem} />;
  return (
    <div class="loading" role="status">
      <LoaderCircle class="spin" /> {isOnline.value ? "Loading…" : "Waiting for the server…"}
    </div>
  );
}
