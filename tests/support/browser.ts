// Chromium for tests, reaching only loopback, with everything that went wrong in a page collected.
import { type BrowserContextOptions, type Page, chromium } from "playwright-core";
import { ensureChromium } from "../../scripts/setup/test-tools.ts";

const QUIET = [
  "--disable-gpu",
  "--disable-quic",
  "--no-proxy-server",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
];

export interface Tab {
  page: Page;
  /**
   * Uncaught errors, console errors and CSP violations, from this page and its pop-ups. An HTTP
   * error status is not one.
   */
  errors: string[];
}

export interface TestBrowser extends AsyncDisposable {
  /** A page with cookies and storage of its own. */
  open(options?: BrowserContextOptions): Promise<Tab>;
  stop(): Promise<void>;
}

export async function startBrowser(): Promise<TestBrowser> {
  const browser = await chromium.launch({ executablePath: await ensureChromium(), args: QUIET });
  const stop = (): Promise<void> => browser.close();
  return {
    async open(options) {
      const context = await browser.newContext(options);
      const errors: string[] = [];
      context.on("weberror", (event) => errors.push(String(event.error())));
      // Chromium reports a CSP violation as a console error.
      context.on("console", (message) => {
        if (
          message.type() === "error" &&
          !message.text().includes("the server responded with a status of")
        )
          errors.push(message.text());
      });
      return { page: await context.newPage(), errors };
    },
    stop,
    [Symbol.asyncDispose]: stop,
  };
}
