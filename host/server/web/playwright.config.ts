import { defineConfig } from "@playwright/test";
import { findProgram } from "./tests/support/programs";

const executablePath = process.env.CHROMIUM ?? findProgram("chromium", "chromium-browser", "google-chrome");
if (!executablePath) throw new Error("The tests need Chromium: put it on PATH, or name it in CHROMIUM.");

export default defineConfig({
  testDir: "tests",
  workers: 1,
  reporter: "list",
  forbidOnly: !!process.env.CI,
  timeout: 90_000,
  expect: { timeout: 20_000 },
  use: {
    viewport: { width: 1366, height: 768 },
    actionTimeout: 20_000,
    screenshot: "only-on-failure",
    launchOptions: {
      executablePath,
      args: ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"],
    },
  },
  projects: [
    { name: "flows", testMatch: "*.spec.ts" },
    { name: "soak", testMatch: "soak.ts" },
  ],
});
