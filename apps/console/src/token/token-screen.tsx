import { decodeToken, judgeToken, type Question, unwrapToken, type Verdict } from '@keymesh/token/inspect';
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { withQuery } from '../api/admin.js';
import { hasStatus, messageOf, send } from '../api/request.js';
import { TextArea, TextField } from '../ui/fields.js';
import { Icon } from '../ui/icon.js';
import { Empty } from '../ui/loaded.js';
import { Notice } from '../ui/notice.js';
import { Screen } from '../ui/screen.js';
import { type FormValues, useSubmit } from '../ui/use-submit.js';
import { Claims } from './claims.js';

const LOOKS = {
  accepted: { title: 'Accepted', tone: 'good', icon: 'check' },
  refused: { title: 'Refused', tone: 'bad', icon: 'cross' },
  unknown: { title: 'Could not be checked', tone: 'warn', icon: 'alert' },
} as const;

interface Inspection {
  readonly token: string;
  readonly question: Question;
  readonly verdict: Verdict;
  readonly at: number;
}

function readQuestion(values: FormValues): Question {
  const one = (name: string): string | undefined => values.text(name).trim() || undefined;
  const list = (name: string): string | undefined =>
    values
      .text(name)
      .match(/[^\s,]+/g)
      ?.join(',');
  return { audience: one('audience'), realm: list('realm'), role: list('role'), operation: one('operation') };
}

function describeQuestion({ audience, realm, role, operation }: Question): string {
  return [
    audience === undefined ? 'a service that the token is meant for' : `the audience ${audience}`,
    realm && `the realm ${realm.replaceAll(',', ' or ')}`,
    role === undefined ? 'any role' : `the role ${role.replaceAll(',', ' or ')}`,
    operation && `with the operation ${operation}`,
  ]
    .filter(Boolean)
    .join(', ');
}

/** Throws if the question itself is malformed. */
async function judge(token: string, question: Question): Promise<Verdict> {
  try {
    return await judgeToken(token, question, (path, query = {}) =>
      send('GET', withQuery(path, query), { token }),
    );
  } catch (error) {
    if (hasStatus(error, 400)) throw error;
    return { verdict: 'unknown', reason: messageOf(error) };
  }
}

function Result({ token: text, question, verdict, at }: Inspection): VNode {
  const { title, tone, icon } = LOOKS[verdict.verdict];
  const token = decodeToken(text);
  const banner = useRef<HTMLDivElement>(null);
  useEffect(() => banner.current?.scrollIntoView({ block: 'nearest' }), []);

  return (
    <>
      <div ref={banner} class={`notice verdict ${tone}`} role="alert">
        <Icon name={icon} />
        <div>
          <h2>
            {title}{' '}
            {verdict.error && (
              <code>
                {verdict.error === 'forbidden' ? 403 : 401} {verdict.error}
              </code>
            )}
          </h2>
          <p>{verdict.reason}</p>
          <small>Asked for {describeQuestion(question)}.</small>
        </div>
      </div>
      {token && <Claims token={token} now={at} />}
      {token && verdict.verdict !== 'accepted' && (
        <small>Shown as written. Do not trust the claims of a token that was not accepted.</small>
      )}
    </>
  );
}

export function TokenScreen(): VNode {
  const [inspection, setInspection] = useState<Inspection | undefined>(undefined);
  const { busy, error, onSubmit } = useSubmit(async (values) => {
    setInspection(undefined);
    const [token, question] = [unwrapToken(values.text('token')), readQuestion(values)];
    if (token === '') throw new Error('Paste a token first.');
    setInspection({ token, question, verdict: await judge(token, question), at: Date.now() / 1000 });
  });

  return (
    <Screen
      title="Inspect a token"
      summary="See what a token says, and why a service would accept or refuse it."
    >
      <div class="inspector">
        <form
          class="card padded stack"
          method="post"
          onSubmit={onSubmit}
          onInput={() => setInspection(undefined)}
        >
          <TextArea
            label="Token"
            name="token"
            hint="It is sent to the issuer only, and is not stored."
            required
          />
          <TextField
            label="Audience"
            name="audience"
            hint="The service that receives it. Empty: one that the token is meant for."
          />
          <TextField
            label="Realm"
            name="realm"
            hint="If the service takes only this realm's users. Optional."
          />
          <TextField label="Roles" name="role" hint="Those that the route allows. Optional." />
          <TextField label="Operation" name="operation" hint="The one that the route needs. Optional." />
          {error !== undefined && <Notice tone="bad">{error}</Notice>}
          <button class="primary" aria-disabled={busy}>
            {busy ? 'Checking…' : 'Inspect'}
          </button>
        </form>
        <div class="stack">
          {inspection ? (
            <Result {...inspection} />
          ) : (
            <Empty title="No verdict yet">
              Paste a token, an Authorization header or a curl command, then inspect it.
            </Empty>
          )}
        </div>
      </div>
    </Screen>
  );
}
