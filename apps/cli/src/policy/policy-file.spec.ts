import { PolicyFile } from './policy-file.js';

const YAML = `# Lager: Süd
roles:
  007:
    allow: &reading [stock:read]
  viewer:
  lead:
    includes: ['007']
    allow: *reading
`;
const DOCUMENT = {
  roles: { '007': { allow: ['stock:read'] }, viewer: {}, lead: { includes: ['007'], allow: ['stock:read'] } },
};

const read = (content: string | Buffer) => new PolicyFile('p.yaml', Buffer.from(content)).document;
const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le');

test.each([
  ['YAML', YAML],
  ['a BOM and CRLF', `\ufeff${YAML.replaceAll('\n', '\r\n')}`],
  ['CR alone', YAML.replaceAll('\n', '\r')],
  ['UTF-16', utf16(YAML)],
  ['UTF-16, big-endian', utf16(YAML).swap16()],
  ['a comment in Latin-1', Buffer.from(YAML, 'latin1')],
  ['JSON with tabs and a version', JSON.stringify({ version: 7, ...DOCUMENT }, undefined, '\t')],
  ['JSON on one line', JSON.stringify(DOCUMENT)],
])('reads %s', (_, content) => expect(read(content)).toEqual(DOCUMENT));

test.each([
  ['roles:\n  a:\n    alow:\n      - x\n', /line 3: roles.a.alow is an unknown field/],
  ['roles:\n  a:\n    includes:\n      - b\n', /line 4: .*no role of this policy/],
  ['roles:\n  a: {includes: [b]}\n  b: {includes: [a]}\n', /line 3: .*cycle/],
  ['roles:\n  a:\n    allow:\n      - stock: read\n', /line 4: /],
  ['roles:\n  a: {}\n  b: {}\n  "a": {allow: [x]}\n', /line 4: "a" is on line 2 too/],
  ['{"roles": {\n"a": {"allow": [],\n"allow": ["x"]}}}', /line 3: "allow" is on line 2 too/],
  ['roles:\n  a:\n    allow: [*]\n', /line 3: .*in quotes/],
  ['roles:\n  a:\n    allow: [*:read]\n', /line 3: .*alias/],
  ['roles:\n\ta: {}\n', /line 2: Tabs/],
  ['roles: {}\n---\nroles: {}\n', /line 2: A second YAML document/],
  ['{"roles": {"a": {"allow": ["x"', /line 1: /],
  ['roles: &all\n  a: *all\n', /line 2: /],
  [Buffer.from('roles:\n  a: {allow: [{operation: x, where: {a: größe}}]}', 'latin1'), /line 2: .*not UTF-8/],
  ['', /line 1: The file is empty/],
  ['```yaml\nroles: {}\n```\n', /line 1: Remove the line with ```/],
  ['// Saved\n{\n"roles": {}}', /line 1: Remove the line with/],
])('names the line of a mistake (%#)', (content, message) => expect(() => read(content)).toThrow(message));

test('refuses a file that is huge, or stands for a huge one', () => {
  expect(() => read(`roles: {}\n#${'x'.repeat(1 << 20)}`)).toThrow('larger than 1 MB');
  const levels = Array.from({ length: 12 }, (_, at) => `l${at + 1}: &l${at + 1} [${`*l${at}, `.repeat(9)}]`);
  expect(() => read(['l0: &l0 [x]', ...levels].join('\n'))).toThrow('repeats too much through aliases');
  expect(() => read('['.repeat(50_000))).toThrow(/line 1: /);
});
