import { expect, type Locator, type Page } from "@playwright/test";
import { readFile } from "node:fs/promises";

export const button = (within: Page | Locator, name: string) => within.getByRole("button", { name, exact: true });

export const editorOf = (cell: Locator) => cell.getByRole("textbox", { name: /^SQL of/ });

export const rowsOf = (within: Locator) => within.locator("tbody tr");

/** What tests do again and again. */
export class Workspace {
  constructor(readonly page: Page) {}

  cells = () => this.page.getByRole("region", { name: /^Cell / });
  cell = (name: string) => this.page.getByRole("region", { name: `Cell ${name}`, exact: true });
  panel = (name: string) => this.page.getByRole("region", { name, exact: true });
  goTo = (name: string) => this.page.getByRole("navigation", { name: "Screens" }).getByRole("link", { name }).click();

  async addCell(sql: string): Promise<Locator> {
    const add = this.page.getByRole("button", { name: /^(Add a cell|Start with a blank cell)$/ });
    await add.waitFor();
    const cell = this.cells().nth(await this.cells().count());
    await add.click();
    await expect(editorOf(cell)).toBeFocused();
    await editorOf(cell).fill(sql);
    return cell;
  }

  /** Runs SQL in a new cell, and waits for its last statement to be in that state. */
  async run(sql: string, state = "finished"): Promise<Locator> {
    const cell = await this.addCell(sql);
    await button(cell, "Run").click();
    await expect(cell.locator(".status").last()).toHaveText(state);
    return cell;
  }

  async chooseTarget(name: string) {
    await this.goTo("Produce");
    await this.page.getByRole("combobox", { name: "Table or topic" }).fill(name);
    await this.page.getByRole("option", { name }).filter({ hasNotText: "try as a topic" }).first().click();
  }

  async download(trigger: Locator): Promise<Buffer> {
    const download = this.page.waitForEvent("download", { timeout: 180_000 });
    await trigger.click();
    return readFile(await (await download).path());
  }
}
