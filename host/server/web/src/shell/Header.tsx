import { Activity, Keyboard, Moon, Send, SquareFunction, SquareTerminal, Sun } from "lucide-preact";
import { BuildStatus } from "../functions/Builds";
import { server } from "../server/connection";
import { IconButton } from "../ui/Button";
import { linkTo, screen, SCREENS } from "./route";
import { areShortcutsShown } from "./Shortcuts";
import { otherTheme, toggleTheme } from "./theme";

const LINKS = {
  sql: { label: "SQL", Icon: SquareTerminal },
  functions: { label: "Functions", Icon: SquareFunction },
  statements: { label: "Statements", Icon: Activity },
  produce: { label: "Produce", Icon: Send },
};

export function Header() {
  const running = server.value?.runningStatements ?? 0;
  return (
    <header class="top-bar">
      <span class="brand" title={server.value ? `Version ${server.value.version}` : undefined}>
        <img src="icon.svg" alt="" /> udfkit
      </span>
      <nav aria-label="Screens">
        {SCREENS.map((name) => {
          const { label, Icon } = LINKS[name];
          return (
            <a href={linkTo(name)} aria-current={name === screen.value ? "page" : undefined}>
              <Icon /> {label}
              {name === "statements" && running > 0 && (
                <span class="count" title={`${running} running`}>
                  {running}
                </span>
              )}
            </a>
          );
        })}
      </nav>
      <BuildStatus />
      <IconButton icon={Keyboard} label="Keyboard shortcuts" onClick={() => (areShortcutsShown.value = true)} />
      <IconButton
        icon={otherTheme.value === "dark" ? Moon : Sun}
        label={`Use the ${otherTheme.value} theme`}
        onClick={toggleTheme}
      />
    </header>
  );
}
