import { Settings } from '@keymesh/settings';
import { hashRaw } from '@node-rs/argon2';
import { hashSync as bcrypt } from '@node-rs/bcrypt';
import { Config } from '../../base/config.js';
import { PasswordHasher } from './password-hasher.js';

// The real hash, watched.
jest.mock('@node-rs/argon2', () => {
  const real = jest.requireActual('@node-rs/argon2');
  return { ...real, hashRaw: jest.fn(real.hashRaw) };
});

const hasherWith = (environment = {}) => new PasswordHasher(new Config(new Settings(environment)));

test.each(['a wrong guess', 'décomposé'.normalize('NFD')])(
  'an unknown user costs the same work as the wrong password %j',
  async (guess) => {
    const hasher = hasherWith();
    const work = async (stored?: string) => {
      jest.mocked(hashRaw).mockClear();
      expect(await hasher.takeTurn((hashing) => hashing.verify(guess, stored))).toEqual({ matches: false });
      return jest
        .mocked(hashRaw)
        .mock.calls.map(([, options]) => ({ ...options, salt: options?.salt?.length }));
    };
    const known = await work(await hasher.hash('the right password'));

    expect(known[0]).toMatchObject({ algorithm: 2, memoryCost: 19_456, timeCost: 2, parallelism: 1 });
    expect(await work(undefined)).toEqual(known);
  },
);

test('spaces that the old system dropped are not made part of the password', async () => {
  const stored = `$prepared$trim$${bcrypt('walnut ferry', 4)}`;
  const verify = (typed: string) => hasherWith().takeTurn((hashing) => hashing.verify(typed, stored));
  expect(await verify('walnut ferry ')).toEqual({ matches: true });
  expect(await verify('walnut ferry')).toEqual({
    matches: true,
    upgrade: expect.stringMatching(/^\$argon2id/),
  });
});

test('a guess that is longer than any password matches nothing, not even where only its start counts', async () => {
  const stored = bcrypt('a'.repeat(72), 4);
  const verify = (length: number) =>
    hasherWith().takeTurn((hashing) => hashing.verify('a'.repeat(length), stored));
  expect([(await verify(2048)).matches, (await verify(2049)).matches]).toEqual([true, false]);
});

test('the queue takes as many as its setting says, and refuses the next until there is room', async () => {
  const hasher = hasherWith({ KEYMESH_HASH_QUEUE: '5' });
  let release!: () => void;
  const held = new Promise<void>((resolve) => (release = resolve));
  const turns = [];
  while (hasher.waiting < 5) {
    turns.push(hasher.takeTurn(() => held));
    await new Promise(setImmediate);
  }

  await expect(hasher.takeTurn(() => held)).rejects.toMatchObject({ code: 'unavailable' });
  release();
  await Promise.all(turns);
  await expect(hasher.hash('there is room now')).resolves.toMatch(/^\$argon2id\$/);
});

test('the queue is crowded once a sixteenth of its places are taken', async () => {
  const hasher = hasherWith({ KEYMESH_HASH_QUEUE: '32' });
  let release!: () => void;
  const held = new Promise<void>((resolve) => (release = resolve));
  const turns = [];
  while (!hasher.crowded) {
    turns.push(hasher.takeTurn(() => held));
    await new Promise(setImmediate);
  }

  expect(hasher.waiting).toBe(2);
  release();
  await Promise.all(turns);
  expect(hasher.crowded).toBe(false);
});
