import { test as base, expect } from "@playwright/test";
import { makeShop, Server, SHOP } from "./server";
import { Workspace } from "./workspace";

interface TestFixtures {
  /** The page, open on the shared server. */
  workspace: Workspace;
  /** For a test that starts or stops a server itself. */
  ownServer: Server;
  /** Chromium logs each failed request as an error. A test adds the statuses or causes that it means to provoke. */
  expectedFailures: string[];
}

export const test = base.extend<TestFixtures, { server: Server }>({
  server: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads the pattern.
    async ({}, use) => {
      makeShop();
      const server = new Server();
      await server.start([SHOP]);
      await use(server);
      await server.remove();
    },
    { scope: "worker", timeout: 300_000 },
  ],

  workspace: async ({ page, server }, use) => {
    await page.goto(server.url);
    await use(new Workspace(page));
    await page.close();
    await server.reset();
  },

  ownServer: async ({ page }, use) => {
    const server = new Server();
    await use(server);
    await page.close();
    await server.remove();
  },

  expectedFailures: [
    async ({ page }, use) => {
      const expected: string[] = [];
      const errors: string[] = [];
      // A violation of the Content Security Policy is a console error too.
      page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
      page.on("pageerror", (error) => errors.push(error.stack ?? error.message));
      await use(expected);
      const isExpected = (error: string) =>
        error.startsWith("Failed to load resource") && expected.some((cause) => error.includes(cause));
      expect(errors.filter((error) => !isExpected(error))).toEqual([]);
    },
    { auto: true },
  ],
});

export { expect };
export { button, editorOf, rowsOf, Workspace } from "./workspace";
