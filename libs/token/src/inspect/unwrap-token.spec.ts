import { unwrapToken } from './unwrap-token.js';

const TOKEN = `eyJhbGciOiJFUzI1NiJ9.eyJzdWIiOiJzYW0ifQ.${'s-_'.repeat(28)}AA`;

test.each([
  'TOKEN\n',
  '\ufeff  TOKEN\r\n',
  'Bearer TOKEN',
  'authorization: bearer  TOKEN',
  'Authorization: TOKEN',
  'Authorization: Bearer "TOKEN"',
  'Host: example.com\r\nAuthorization: Bearer TOKEN\r\nAccept: */*',
  '{ "Authorization": "Bearer TOKEN", "Accept": "*/*" }',
  '-H "Authorization: Bearer TOKEN"',
  "-H'Authorization:Bearer TOKEN' \\",
  "--header='Authorization: Bearer TOKEN'",
  '--oauth2-bearer TOKEN https://example.com',
  "curl 'https://example.com' \\\n  -H 'accept: */*' \\\n  -H 'authorization: Bearer TOKEN' \\\n  --compressed",
  'curl ^"https://example.com^" -H ^"Authorization: Bearer TOKEN^"',
  'export KEYMESH_TOKEN=TOKEN;',
  '"TOKEN",',
  '“TOKEN”',
  '{"refresh_token":"other","token": "TOKEN","token_type":"Bearer"}',
  '{"access_token":"TOKEN"}',
])('takes the token out of %j', (pasted) => {
  expect(unwrapToken(pasted.replace(/\bTOKEN/, TOKEN))).toBe(TOKEN);
});

test.each(['\r\n  ', '\\\n', '\u200b'])('joins a token that is broken anywhere by %j', (gap) => {
  for (let at = 1; at < TOKEN.length; at++) {
    expect(unwrapToken(TOKEN.slice(0, at) + gap + TOKEN.slice(at))).toBe(TOKEN);
  }
});

test.each([`${TOKEN}A`, `x${TOKEN}`, `${TOKEN.slice(0, 30)}…`, 'opaque', ''])(
  'does not mend %j',
  (damaged) => {
    expect(unwrapToken(`"${damaged}"`)).toBe(damaged);
  },
);
