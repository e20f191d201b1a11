import { type CheckedRule, requireBoth } from './core/rule.js';
import { guardRoute } from './core/routes.js';
import { BaseVerifier, partsOf } from './core/verifier.js';
import { TestIssuer } from './testing/index.js';

const issuer = new TestIssuer();
const policy = { clerk: ['read', 'write'], boss: ['read', 'fire'] };
const token = issuer.token('clerk', { scope: 'read fire' });

test.each([
  [{ operation: 'read' }, true],
  [{ operation: 'read', roles: ['clerk'] }, true],
  [{ operation: 'read', roles: ['boss'] }, false],
  [{ operation: 'write' }, false],
  [{ operation: 'fire' }, false],
  [{ roles: ['clerk'] }, false],
  [{ optional: true }, false],
  [{}, false],
])('under the rule %j, whether a narrow token passes is %j', async (rule, passes) => {
  const [resolveUser, fallback] = [jest.fn(() => ({})), jest.fn()];
  const verifier = new BaseVerifier({ source: issuer.source, policy, resolveUser, fallback });
  const refusal = await guardRoute(verifier, rule)({ headers: { authorization: `Bearer ${token}` } });
  expect(refusal?.status).toBe(passes ? undefined : 403);
  expect([resolveUser.mock.calls.length, fallback.mock.calls.length]).toEqual([Number(passes), 0]);
  expect(await verifier.verify(token, rule).then(Boolean, () => false)).toBe(passes);
});

test.each<[CheckedRule, boolean]>([
  [{ access: 'public' }, true],
  [{ access: 'operation', operation: 'read' }, true],
  [{ access: 'operation', operation: 'write' }, false],
  [{ access: 'token' }, false],
  [{ access: 'optional' }, false],
])('where its operation and %j must both hold, whether it passes is %j', async (other, passes) => {
  const { gate } = partsOf(new BaseVerifier({ source: issuer.source }));
  const read: CheckedRule = { access: 'operation', operation: 'read', roles: ['clerk'] };
  for (const both of [requireBoth(read, other), requireBoth(other, read)]) {
    expect(await gate.verify(token, both).then(Boolean, () => false)).toBe(passes);
  }
});
