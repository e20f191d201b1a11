import { hashSync } from '@node-rs/argon2';
import { hashSync as bcrypt } from '@node-rs/bcrypt';
import fc from 'fast-check';
import {
  FOREIGN_HASHES,
  FOREIGN_PASSWORD,
  NEWER_HASHES,
  PEPPER,
  PEPPERED_HASHES,
} from '../../../../../test/e2e/issuer/foreign-hashes.js';
import { crypt } from './crypt-schemes.js';
import { hashKind, hashProblem, hashProblemWith, parseHash, releasedCanRead } from './hash-formats.js';

// A thread cannot load TypeScript. The threads themselves are tested with a running issuer.
jest.mock('./crypt-threads.js', () => ({ cryptInThread: jest.requireActual('./crypt-schemes.js').crypt }));

const matches = (hash: string, password: string, pepper?: string) =>
  parseHash(hash, pepper).matches(Buffer.from(password));
const verdicts = async (hash: string, password: string, pepper?: string) => [
  await matches(hash, password, pepper),
  await matches(hash, `x${password}`, pepper),
];

test.each(Object.entries(NEWER_HASHES))(
  'checks a hash of %s, which 0.1.0 cannot',
  async (_name, [kind, hash]) => {
    expect(await verdicts(hash, FOREIGN_PASSWORD)).toEqual([true, false]);
    expect([hashKind(hash), releasedCanRead(hash)]).toEqual([kind, false]);
  },
);

test.each(Object.entries(FOREIGN_HASHES))('knows that 0.1.0 reads %s', (name, hash) => {
  expect(releasedCanRead(hash)).toBe(true);
  expect(hashKind(hash)).toContain(/argon2|bcrypt|scrypt|pbkdf2/.exec(name)![0]);
});

test.each([
  // From Spring Security's reference manual.
  ['password', '{pbkdf2}5d923b44a6d129f3ddf3e3c8d29412723dcbde72445e8ef6bf3b508fbf17fa4ed4d6b99ca763d8dc'],
  [
    'password',
    '{scrypt}$e0801$8bWJaSu2IKSn9Z9kM+TPXfOc/9bdYSrN1oD9qfVThWEwdRTnO7re7Ei+fUZRJ68k9lTyuTeUp4of4g24hHnazw==$OAOec05+bXxvuu/1qZ6NUR+xQYvYv7BeL1QxwRpY5Pc=',
  ],
  ['password', '{sha256}97cde38028ad898ebc02e690819fa220e88c62e0699403e94fff291cfffaf8410849f27605abcbc0'],
  // From `openssl passwd`, of passwords that are once and twice as long as a digest.
  ['x'.repeat(32), '$5$pinch$Wh/MJZKC/JbKxufQLc5xMGgHG4ROQtOPRNUqEpjPG33'],
  ['x'.repeat(64), '$5$pinch$LsfrkMsq6nkqIBHrDwDtxou8bmrIzSXlUoKegNhgeqA'],
  [
    'x'.repeat(64),
    '$6$pinch$1SIjkLg3qkWXTgo.nvQg2IJgsKo.ySuzKksQx2cejruPP8P3HXLVir./RYsDLqM0o/QBn9tyu9EaCBE72uLhR/',
  ],
])('agrees with a reference on %s as %s', async (password, hash) => {
  expect(await verdicts(hash, password)).toEqual([true, false]);
});

test.each(
  Object.entries({
    ...PEPPERED_HASHES,
    'argon2-secret': hashSync(FOREIGN_PASSWORD, { secret: Buffer.from(PEPPER) }),
  }),
)('mixes in a pepper: %s', async (how, inner) => {
  const hash = `$prepared$pepper-${how}$${inner}`;
  expect(await verdicts(hash, FOREIGN_PASSWORD, PEPPER)).toEqual([true, false]);
  expect(await matches(hash, FOREIGN_PASSWORD, 'another pepper')).toBe(false);
  expect([hashProblem(hash), hashProblemWith(undefined, hash)]).toEqual([
    undefined,
    expect.stringContaining('KEYMESH_PEPPER'),
  ]);
});

test("takes a pepper as long as Devise's after the password, and refuses it before, where bcrypt would see nothing else", async () => {
  const pepper = 'c0ffee12'.repeat(16);
  const hash = bcrypt(`secret${pepper}`.slice(0, 72), 4);
  expect(await verdicts(`$prepared$pepper-after$${hash}`, 'secret', pepper)).toEqual([true, false]);
  expect(hashProblemWith(pepper, `$prepared$pepper-before$${hash}`)).toMatch(/a wrong one would match/);
});

test.each([
  ['P', String.raw`it\'s \"<b>\" & more`],
  ['H', "it's &quot;&lt;b&gt;&quot; &amp; more"],
])('checks phpass with $%s$ as the login form of its system posts a password', async (letter, posted) => {
  const digest = crypt({
    scheme: 'phpass',
    digest: 'md5',
    rounds: 128,
    salt: 'saltsalt',
    password: Buffer.from(posted),
  });
  expect(await verdicts(`$${letter}$5saltsalt${digest}`, ` it's "<b>" & more`)).toEqual([true, false]);
});

test.each([
  ['', '\0'],
  ['$prepared$trim$', ' '],
  ['$prepared$latin1$', '\u0100'],
])('nothing opens a hash of the empty string: %s with %j', async (steps, guess) => {
  expect(await matches(steps + bcrypt('', 4), guess)).toBe(false);
});

const KEY = 'A'.repeat(43);
test.each([
  [`$6$rounds=999999999$salt$${'a'.repeat(86)}`, /costs too much/],
  [`$P$Zsaltsalt${'a'.repeat(22)}`, /costs too much/],
  [`$digest$sha256$hex=99999999$${KEY}`, /costs too much/],
  [`pbkdf2:sha256:99999999$salt$${'ab'.repeat(32)}`, /costs too much/],
  [`scrypt:16777216:8:1$salt$${'ab'.repeat(64)}`, /costs too much/],
  [`{scrypt}$1e0801$c2FsdA==$${KEY}`, /costs too much/],
  [`$firebase-scrypt$ln=30,r=8$c2FsdA$${KEY}`, /costs too much/],
  [`$wp$2y$31$${'a'.repeat(53)}`, /costs too much/],
  [`AQAAAAIA////AAAAEA${'A'.repeat(64)}==`, /costs too much/],
  [`$argon2id$v=19$m=16,t=65536,p=2$c2FsdHNhbHQ$${KEY}`, /costs too much/],
  [`$prepared$utf16le,nfkc,utf16le$$digest$sha256$${KEY}`, /costs too much/],
  [`$prepared$latin1,nfkc,latin1$$digest$sha256$${KEY}`, /costs too much/],
  [`$prepared$wordpress,wordpress$$digest$sha256$${KEY}`, /costs too much/],
  [`$prepared$before=${'A'.repeat(64)},utf16le$$2b$04$${'a'.repeat(53)}`, /a wrong one would match/],
  [`$digest$sha512$${KEY}`, /not as long as a digest of sha512/],
  [`$y$j9T$salt$${KEY}`, /is yescrypt, which is not supported/],
  [`$prepared$rot13$$digest$sha256$${KEY}`, /step that is not known/],
  [`$prepared$nfkc$$prepared$nfkc$$digest$sha256$${KEY}`, /not a whole/],
  ['5f4dcc3b5aa765d61d8327deb882cf99', /not a whole/],
  ['{noop}walnut-ferry-2290', /not a whole/],
])('refuses %s', (hash, problem) => {
  expect([hashProblem(hash), hashKind(hash)]).toEqual([expect.stringMatching(problem), 'unreadable']);
});

test('a damaged hash is judged without a crash', () => {
  const hashes = fc.constantFrom(...Object.values(NEWER_HASHES).map(([, hash]) => hash));
  const damage = fc.string({ unit: fc.constantFrom(...Array.from('$=,:{}A09f/')), maxLength: 3 });
  const judged = fc.property(hashes, fc.nat(90), fc.nat(90), damage, (hash, at, length, insert) => {
    const damaged = hash.slice(0, at) + insert + hash.slice(at + length);
    expect(hashKind(damaged) === 'unreadable').toBe(hashProblem(damaged) !== undefined);
  });
  fc.assert(judged, { seed: 15, numRuns: 3000 });
});
