import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { decodeToken, extractToken } from '../api/decode-token.js';
import { send } from '../api/request.js';
import { TextArea, TextField } from '../ui/fields.js';
import { Icon } from '../ui/icon.js';
import { Empty } from '../ui/loaded.js';
import { Notice } from '../ui/notice.js';
import { Screen } from '../ui/screen.js';
import { useSubmit } from '../ui/use-submit.js';
import { Claims } from './claims.js';
import { judge, type Question, type Verdict } from './verdict.js';

const LOOKS = {
  accepted: { title: 'Accepted', tone: 'good', icon: 'check' },
  refused: { title: 'Refused', tone: 'bad', icon: 'cross' },
  unknown: { title: 'Could not be checked', tone: 'warn', icon: 'alert' },
} as const;

interface Inspection {
  readonly question: Question;
  readonly verdict: Verdict;
  readonly at: number;
}

function Result({ question, verdict, at }: Inspection): VNode {
  const { title, tone, icon } = LOOKS[verdict.outcome];
  const { audience, roles, operation } = question;
  const token = decodeToken(question.token);
  const banner = useRef<HTMLDivElement>(null);
  useEffect(() => banner.current?.scrollIntoView({ block: 'nearest' }), []);

  return (
    <>
      <div ref={banner} class={`notice verdict ${tone}`} role="alert">
        <Icon name={icon} />
        <div>
          <h2>
            {title} {verdict.answer && <code>{verdict.answer}</code>}
          </h2>
          <p>{verdict.reason}</p>
          <small>
            Asked for {audience === '' ? 'a service with no audience' : `the audience ${audience}`} and{' '}
            {roles.length === 0 ? 'any role' : `the role ${roles.join(' or ')}`}
            {operation !== '' && `, with the operation ${operation}`}.
          </small>
        </div>
      </div>
      {token && <Claims token={token} now={at} />}
      {token && verdict.outcome !== 'accepted' && (
        <small>Shown as written. Do not trust the claims of a token that was not accepted.</small>
      )}
    </>
  );
}

export function TokenScreen(): VNode {
  const [inspection, setInspection] = useState<Inspection | undefined>(undefined);
  const { busy, error, onSubmit } = useSubmit(async (values) => {
    setInspection(undefined);
    const question = {
      token: extractToken(values.text('token')),
      audience: values.text('audience').trim(),
      roles: values.text('roles').match(/[^\s,]+/g) ?? [],
      operation: values.text('operation').trim(),
    };
    if (question.token === '') throw new Error('Paste a token first.');
    setInspection({ question, verdict: await judge(send, question), at: Date.now() / 1000 });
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
          <TextField label="Audience" name="audience" hint="The service that receives it. Optional." />
          <TextField label="Roles" name="roles" hint="Those that the route allows. Optional." />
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
              Paste a token or a whole Authorization header, then inspect it.
            </Empty>
          )}
        </div>
      </div>
    </Screen>
  );
}
