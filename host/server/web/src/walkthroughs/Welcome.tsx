import "./walkthroughs.css";
import { ArrowRight, Plus } from "lucide-preact";
import { openInCell } from "../sql/cells";
import { Button } from "../ui/Button";
import { openWalkthrough, WALKTHROUGHS } from "./walkthroughs";

export function Welcome() {
  return (
    <div class="welcome">
      <h2>Run Flink SQL on your own machine</h2>
      <p class="muted">Query live streams, try your Rust functions, and produce test records.</p>
      <WalkthroughCards />
      <Button icon={Plus} onClick={() => openInCell("")}>
        Start with a blank cell
      </Button>
    </div>
  );
}

export function WalkthroughCards({ onChoose }: { onChoose?: () => void }) {
  return (
    <div class="cards">
      {(["emails", "rentals"] as const).map((name) => {
        const { title, summary, Icon } = WALKTHROUGHS[name];
        const open = () => {
          onChoose?.();
          openWalkthrough(name);
          setTimeout(() => document.querySelector<HTMLElement>(".guide .primary")?.focus());
        };
        return (
          <button class="card" onClick={open}>
            <Icon />
            <strong>{title}</strong>
            <span class="muted">{summary}</span>
            <span class="link">
              Add its three cells <ArrowRight />
            </span>
          </button>
        );
      })}
    </div>
  );
}
