import { Settings } from '@keymesh/settings';
import { readMailSettings } from './mail-settings.js';

const read = (url: string, from?: string, publicUrl = 'https://auth.example.com/x') =>
  readMailSettings(new Settings({ KEYMESH_SMTP_URL: url, KEYMESH_MAIL_FROM: from }), publicUrl);

test.each([
  ['smtp://mail.example.com', { port: 587, secure: false, requireTLS: true, ignoreTLS: false }],
  [
    ' smtps://a%40b:p%2Fw@mail.example.com/ ',
    { port: 465, secure: true, auth: { user: 'a@b', pass: 'p/w' } },
  ],
  ['smtp://relay:25?ignoreTLS=true', { port: 25, requireTLS: false, ignoreTLS: true }],
  ['smtp://[::1]:25', { host: '::1', requireTLS: false, ignoreTLS: true }],
  ['smtp://localhost?requireTLS=true', { requireTLS: true, ignoreTLS: false }],
  ['smtp://localhost.example.com', { requireTLS: true, tls: { rejectUnauthorized: true } }],
])('reads %j', (url, server) => {
  expect(read(url)?.server).toMatchObject(server);
});

test.each([
  'mail.example.com:587',
  'https://u:hunter2@mail.example.com',
  'smtp://u:hunter2%@mail.example.com',
  'smtp://u:1/hunter2@mail.example.com',
  'smtp://u:1#hunter2@mail.example.com',
  'smtp://u:1?hunter2@mail.example.com',
  'smtp://u:hunter2@mail.example.com?logger=true',
])('refuses %j without quoting it', (url) => {
  expect(() => read(url)).toThrow(/^KEYMESH_SMTP_URL (?!.*hunter2)/);
});

test('the sender is as it is set, or else at the public host', () => {
  const url = 'smtp://localhost';
  expect(read(url)?.from).toEqual({ address: 'no-reply@auth.example.com' });
  expect(read(url, undefined, 'http://127.0.0.1:3000')?.from).toEqual({ address: 'no-reply@localhost' });
  expect(read(url, '"Acme, Inc" <Login@example.com>')?.from).toEqual({
    name: 'Acme, Inc',
    address: 'login@example.com',
  });
  expect(() => read(url, 'Acme')).toThrow(/^KEYMESH_MAIL_FROM/);
});
