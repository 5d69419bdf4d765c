import { ChevronRight, TextCursorInput } from "lucide-preact";
import { useRef, useState } from "preact/hooks";
import { IconButton } from "../../ui/Button";
import { insertText } from "../cells";
import type { TreeNode } from "./nodes";

/** A node that is in sight. */
interface Item {
  node: TreeNode;
  path: string;
  level: number;
  isOpen: boolean;
}

type Folds = Partial<Record<string, boolean>>;

function flatten(nodes: TreeNode[], folds: Folds, parent = "", level = 1): Item[] {
  return nodes.flatMap((node) => {
    const path = `${parent}/${node.sql ?? node.title ?? node.label}`;
    const isOpen = node.children.length > 0 && (folds[path] ?? node.startsOpen ?? false);
    return [{ node, path, level, isOpen }, ...(isOpen ? flatten(node.children, folds, path, level + 1) : [])];
  });
}

function actionsOf({ sql, actions = [] }: TreeNode) {
  return sql ? [{ label: "Insert", icon: TextCursorInput, run: () => insertText(sql) }, ...actions] : actions;
}

export function Tree({ nodes, onAction }: { nodes: TreeNode[]; onAction: () => void }) {
  const tree = useRef<HTMLDivElement>(null);
  const [folds, setFolds] = useState<Folds>({});
  const [focusedPath, setFocusedPath] = useState("");
  const items = flatten(nodes, folds);
  const focused = items.find((item) => item.path === focusedPath) ?? items[0];

  const toggle = ({ path, isOpen }: Item) => setFolds({ ...folds, [path]: !isOpen });
  const focus = (index: number) => tree.current?.querySelectorAll<HTMLElement>("[role=treeitem]")[index]?.focus();

  function act(action: { run: () => void }) {
    action.run();
    onAction();
  }

  function onKeyDown(event: KeyboardEvent, item: Item, index: number) {
    const [firstAction] = actionsOf(item.node);
    const parent = items.findLastIndex((other, at) => at < index && other.level < item.level);
    const keys: Partial<Record<string, () => unknown>> = {
      ArrowDown: () => focus(index + 1),
      ArrowUp: () => focus(index - 1),
      Home: () => focus(0),
      End: () => focus(items.length - 1),
      ArrowRight: () => (item.isOpen ? focus(index + 1) : toggle(item)),
      ArrowLeft: () => (item.isOpen ? toggle(item) : focus(parent)),
      Enter: () => (firstAction ? act(firstAction) : toggle(item)),
    };
    const handle = keys[event.key];
    if (!handle || event.target !== event.currentTarget) return;
    event.preventDefault();
    handle();
  }

  return (
    <div ref={tree} class="tree" role="tree" aria-label="Tables and functions">
      {items.map((item, index) => {
        const { node, path, level, isOpen } = item;
        const tabIndex = item === focused ? 0 : -1;
        return (
          <div
            key={path}
            role="treeitem"
            aria-label={node.label}
            aria-description={node.detail}
            aria-level={level}
            aria-expanded={node.children.length ? isOpen : undefined}
            tabIndex={tabIndex}
            title={node.title}
            style={{ "--level": level }}
            onFocus={() => setFocusedPath(path)}
            onClick={() => toggle(item)}
            onKeyDown={(event) => onKeyDown(event, item, index)}
          >
            <ChevronRight class="chevron" />
            <node.icon />
            <span class="label">{node.label}</span>
            <span class="detail">{node.detail}</span>
            <span class="actions" onClick={(event) => event.stopPropagation()}>
              {actionsOf(node).map((action) => (
                <IconButton
                  icon={action.icon}
                  label={`${action.label} ${node.label}`}
                  tabIndex={tabIndex}
                  onClick={() => act(action)}
                />
              ))}
            </span>
          </div>
        );
      })}
    </div>
  );
}
