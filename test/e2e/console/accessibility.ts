import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { AxeResults } from 'axe-core';
import type { Page } from 'playwright-core';
import { ROOT } from '../../support/index.js';

const AXE = readFileSync(join(ROOT, 'node_modules/axe-core/axe.min.js'), 'utf8');

/** Checks what is on the screen, light and dark. `TEST_SCREENSHOTS` names a folder to keep a picture of each in. */
export async function expectAccessible(page: Page, name: string) {
  // A list is dimmed while its next page loads.
  await page.locator('[aria-busy="true"]').first().waitFor({ state: 'detached' });
  await page.evaluate(`window.axe ?? void (() => { ${AXE} })()`);
  for (const colorScheme of ['dark', 'light'] as const) {
    await page.emulateMedia({ colorScheme, reducedMotion: 'reduce' });
    // A colour that is still fading has no fixed contrast.
    await page.evaluate(`Promise.allSettled(document.getAnimations()
      .filter((each) => each instanceof CSSTransition).map((each) => each.finished))`);
    const { violations, passes } = await page.evaluate<AxeResults>('axe.run({ preload: false })');
    const folder = process.env.TEST_SCREENSHOTS;
    if (folder) await page.screenshot({ path: join(folder, `${name}-${colorScheme}.png`), fullPage: true });
    expect(
      violations.flatMap(({ id, nodes }) =>
        nodes.map(({ html }) => `${name}, ${colorScheme}: ${id}: ${html}`),
      ),
    ).toEqual([]);
    expect(passes.map(({ id }) => id)).toContain('color-contrast');
  }
}
