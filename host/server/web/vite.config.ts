import { defineConfig } from "vite";

export default defineConfig({
  // The page's URL has a token, which the build cannot know.
  base: "./",
  // One bundle is the quickest over loopback.
  build: { chunkSizeWarningLimit: 1000 },
});
