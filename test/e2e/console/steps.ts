import type { Locator, Page } from 'playwright-core';
import { ADMIN } from '../../support/issuer-api.js';

export const button = (within: Page | Locator, name: string | RegExp) =>
  within.getByRole('button', { name, exact: true });
export const link = (page: Page, name: string | RegExp) => page.getByRole('link', { name, exact: true });
export const heading = (page: Page, name: string) =>
  page.getByRole('heading', { name, exact: true, level: 1 });
export const see = (within: Page | Locator, text: string | RegExp) =>
  within.getByText(text).filter({ visible: true }).first().waitFor();
export const focused = (locator: Locator) => locator.and(locator.page().locator(':focus')).waitFor();

export async function fill(within: Page | Locator, fields: Record<string, string>) {
  for (const [label, value] of Object.entries(fields)) {
    const field = within.getByLabel(label, { exact: true });
    const isList = (await field.evaluate((element) => element.tagName)) === 'SELECT';
    // A new screen moves the focus and sets its filters just after the next frame, which would undo the typing.
    await field.page().evaluate('new Promise((done) => requestAnimationFrame(() => setTimeout(done)))');
    await (isList ? field.selectOption(value) : field.fill(value));
  }
}

export async function submitSignIn(page: Page, { username, password } = ADMIN) {
  await fill(page, { Username: username, Password: password });
  await page.keyboard.press('Enter');
}

export async function signIn(page: Page, credentials = ADMIN) {
  await submitSignIn(page, credentials);
  await button(page, 'Sign out').waitFor();
  return page;
}

export async function go(page: Page, route: string) {
  await page.goto(new URL(`#/${route}`, page.url()).href);
}

/** Opens a dialog, fills it in and confirms it. */
export async function act(
  page: Page,
  opener: string | RegExp,
  confirm: string,
  fields: Record<string, string> = {},
) {
  await button(page, opener).click();
  const dialog = page.getByRole('dialog').filter({ has: button(page, 'Cancel') });
  await fill(dialog, fields);
  await button(dialog, confirm).click();
  await dialog.waitFor({ state: 'detached' });
}
