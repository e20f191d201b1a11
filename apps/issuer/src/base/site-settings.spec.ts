import { Settings } from '@keymesh/settings';
import { readSiteSettings } from './site-settings.js';

const read = (environment: Record<string, string>) => readSiteSettings(new Settings(environment));

test('a name or a mail server turns the pages on, and a logo does not', () => {
  expect(read({ KEYMESH_SITE_NAME: 'Acme' })).toMatchObject({ name: 'Acme', isConfigured: true });
  expect(read({ KEYMESH_SMTP_URL: 'smtp://mail.test' }).isConfigured).toBe(true);
  expect(read({ KEYMESH_SITE_LOGO: 'https://cdn.test/logo' })).toMatchObject({
    logo: { url: new URL('https://cdn.test/logo') },
    isConfigured: false,
  });
});

test.each([
  ['KEYMESH_SITE_NAME', 'two\nlines', 'one line'],
  ['KEYMESH_SITE_LOGO', 'javascript:alert(1)', 'must be an http(s) URL'],
  ['KEYMESH_SITE_LOGO', 'https://cdn.test;script-src/logo.svg', 'must be an http(s) URL'],
  ['KEYMESH_SITE_LOGO', 'missing.png', 'cannot be read: ENOENT'],
])('%s refuses %j', (name, value, message) => {
  expect(() => read({ [name]: value })).toThrow(message);
});
