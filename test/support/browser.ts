// Real Chromium, found on PATH and driven through playwright-core.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

/** Keeps the browser from calling home. */
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

function launchBrowser() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const executablePath = NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  if (!executablePath) throw new Error(`None of ${NAMES.join(', ')} is on PATH. Install Chromium.`);
  return chromium.launch({ executablePath, args: FLAGS });
}

/**
 * One browser for the enclosing `describe` or file. The function that it gives opens a page for the length of a test.
 * `problems` collects the page's errors, its dialogs, and its requests to other origins, which are not sent.
 */
export function useBrowser() {
  let browser: Browser | undefined;
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser?.close());

  return async (url: string, options: BrowserContextOptions = {}) => {
    const context = await browser!.newContext({ viewport: { width: 1280, height: 800 }, ...options });
    onTestFinished(() => context.close());
    const problems: string[] = [];
    await context.route(
      ({ origin }) => origin !== new URL(url).origin,
      (route) => (problems.push(`Outside request: ${route.request().url()}`), route.abort()),
    );
    const page = await context.newPage();
    page.on('pageerror', (error) => problems.push(String(error)));
    page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
    page.on('dialog', (dialog) => (problems.push(`Dialog: ${dialog.message()}`), dialog.dismiss()));
    await page.goto(url);
    return { page, problems };
  };
}
