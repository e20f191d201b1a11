import type { DecodedToken } from '@keymesh/token/inspect';
import type { VNode } from 'preact';
import { fromNow, Time } from '../ui/time.js';

const TIMES = ['exp', 'iat', 'nbf', 'auth_time'];
const MEANINGS = new Map([
  ['sub', 'Subject'],
  ['role', 'Role'],
  ['aud', 'Audience'],
  ['exp', 'Expires'],
  ['iat', 'Issued'],
  ['nbf', 'Not before'],
  ['iss', 'Signing key'],
  ['sid', 'Session'],
  ['jti', 'Token id'],
  ['uid', 'Account id'],
  ['scope', 'Only for'],
  ['amr', 'Logged in with'],
  ['auth_time', 'Logged in'],
  ['act', 'Actor'],
  ['via', 'Depends on'],
]);

function Value({ name, value, now }: { name: string; value: unknown; now: number }): VNode {
  if (TIMES.includes(name) && typeof value === 'number') {
    return (
      <>
        <Time at={value} precise /> <span class="muted">({fromNow(value, now)})</span>
      </>
    );
  }
  return <code>{typeof value === 'string' ? value : JSON.stringify(value)}</code>;
}

export function Claims({ token, now }: { token: DecodedToken; now: number }): VNode {
  const names = new Set([...MEANINGS.keys(), ...Object.keys(token.claims)]);
  return (
    <dl class="card settings claims" aria-label="Claims">
      {[...names]
        .filter((name) => Object.hasOwn(token.claims, name))
        .map((name) => (
          <div key={name}>
            <dt>
              {MEANINGS.get(name)} <code>{name}</code>
            </dt>
            <dd>
              <Value name={name} value={token.claims[name]} now={now} />
            </dd>
          </div>
        ))}
      <div>
        <dt>Header</dt>
        <dd>
          <code>{JSON.stringify(token.header)}</code>
        </dd>
      </div>
    </dl>
  );
}
