import fc from 'fast-check';
import { readUsers as read } from '../../../../test/e2e/cli/read-users.js';
import { FORMATS } from './formats.js';

const ARGON2 = '$argon2id$v=19$m=19456,t=2,p=1$c2FsdHNhbHRzYWx0$aGFzaGhhc2hoYXNoaGFzaA';

test.each(['csv', 'json', 'jsonl'] as const)('reads a %s export back exactly', async (format) => {
  const unit = fc.constantFrom(...Array.from('=+-@＝\'",;|#\\{}[] aé😀\u202e'));
  const username = fc.string({ unit, minLength: 1, maxLength: 5 }).filter((name) => name === name.trim());
  const user = fc
    .record({
      id: fc.uuid(),
      username,
      role: fc.constant('r'),
      password_hash: fc.constant(ARGON2),
      disabled: fc.boolean(),
      factors: fc.option(fc.constantFrom('-abc', 'eyJ0_w'), { nil: undefined }),
      claims: fc.option(fc.record({ site: username, levels: fc.array(fc.integer()) }), { nil: undefined }),
      provider_links: fc.option(
        fc.array(fc.record({ issuer: fc.constant('https://id.example.com'), subject: username }), {
          maxLength: 2,
        }),
        { nil: undefined },
      ),
      mailbox: fc.option(
        fc.record({
          email: fc.constantFrom('ann@example.com', "=o'neil@example.com"),
          email_verified: fc.boolean(),
        }),
      ),
    })
    .map(({ mailbox, ...rest }) => ({ ...rest, ...mailbox }));
  const roundTrip = fc.asyncProperty(
    fc.uniqueArray(user, { minLength: 1, selector: ({ username }) => username }),
    async (users) => {
      let text = '';
      for await (const piece of FORMATS[format]([users])) text += piece;
      expect(await read(text, { chunkSize: 61 })).toMatchObject({ users, problems: [] });
      if (format === 'csv') expect(text).not.toMatch(/^"?[=+\-@＝]/m);
    },
  );
  await fc.assert(roundTrip, { seed: 6, numRuns: 150 });
});
