import { type BrowserContext, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { describeWith, onCleanup } from '../../support/index.js';

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
];
const PATIENCE_MS = 30_000;

type NewContext = (options?: BrowserContextOptions) => Promise<BrowserContext>;
export type OpenTab = (origin: string, options?: BrowserContextOptions) => Promise<Page>;

/**
 * A suite whose every test also fails on a script error, a breach of the content security policy, anything
 * left in web storage, a cookie that scripts can read, or whatever it adds to `faults`.
 */
export function describeWithChromium(name: string, body: (newContext: NewContext, faults: string[]) => void) {
  if (process.env.CI) process.env.TEST_REQUIRE_TOOLS ??= '1';
  describeWith('chromium', name, (executablePath) => {
    let browser: Awaited<ReturnType<typeof chromium.launch>>;
    const faults: string[] = [];

    beforeAll(async () => {
      browser = await chromium.launch({ executablePath, args: QUIET });
      onCleanup(() => browser.close());
    });

    afterEach(async () => {
      for (const context of browser.contexts()) {
        for (const page of context.pages()) {
          const stored = await page.evaluate<string[]>(`(async () => [
            ...Object.keys(localStorage), ...Object.keys(sessionStorage), ...(await caches.keys()),
            ...(await indexedDB.databases()).map(({ name }) => name),
          ])()`);
          faults.push(...stored.map((key) => `Stored: ${key}`));
        }
        const readable = (await context.cookies()).filter(({ httpOnly }) => !httpOnly);
        faults.push(...readable.map((cookie) => `Readable cookie: ${cookie.name}`));
        await context.close();
      }
      expect(faults.splice(0)).toEqual([]);
    });

    body(async (options) => {
      const context = await browser.newContext(options);
      context.setDefaultTimeout(PATIENCE_MS);
      context.on('weberror', (error) => faults.push(`Script error: ${error.error().message}`));
      await context.exposeFunction('reportViolation', (rule: string) =>
        faults.push(`Policy breach: ${rule}`),
      );
      await context.addInitScript(
        `addEventListener('securitypolicyviolation', (event) => reportViolation(event.violatedDirective))`,
      );
      return context;
    }, faults);
  });
}

/** For the console, whose tests also fail on a request to another origin. */
export function describeInBrowser(name: string, body: (openTab: OpenTab) => void) {
  describeWithChromium(name, (newContext, faults) => {
    body(async (origin, options) => {
      const context = await newContext(options);
      context.on('request', (request) => {
        if (new URL(request.url()).origin !== origin) faults.push(`Outside request: ${request.url()}`);
      });
      const page = await context.newPage();
      const response = await page.goto(`${origin}/console`);
      // With no policy there would be no breach to report.
      expect(response?.headers()['content-security-policy']).toContain("default-src 'none'");
      return page;
    });
  });
}

/** Gives the tab one of Chromium's virtual authenticators, which answers every prompt. */
export async function plugInAuthenticator(page: Page) {
  const devtools = await page.context().newCDPSession(page);
  await devtools.send('WebAuthn.enable');
  const { authenticatorId } = await devtools.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  return (isUserVerified: boolean) =>
    devtools.send('WebAuthn.setUserVerified', { authenticatorId, isUserVerified });
}
